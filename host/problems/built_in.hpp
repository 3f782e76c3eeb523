#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "host/problems/mdp.hpp"
#include "host/text/specification.hpp"

namespace lyapsim {

struct BuiltIn {
  std::string_view name;
  std::string_view summary;
  std::span<const ParameterInfo> parameters;
  Mdp (*build)(const ParameterValues& parameters, std::optional<double> discount);
};

std::span<const BuiltIn> built_in_problems();

}  // namespace lyapsim
