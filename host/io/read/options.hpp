#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "lyapsim/experiment.hpp"

// The settings that the command line and experiment files share, so that the two cannot differ.
namespace lyapsim {

struct Option {
  enum class Group : std::uint8_t { problem, experiment, size, hardware };

  // A value as it was typed, with what messages call it.
  struct Text {
    std::string where;
    std::string value;
  };

  Group group;
  std::string name;   // without dashes in front
  std::string takes;  // empty for a flag, whose value is true or false
  std::string help;
  std::function<void(const Text& text, ProblemOptions& problem, Experiment& experiment)> set;  // throws InputError
  bool sweeps = false;
};

const std::vector<Option>& shared_options();

// These throw InputError.
double number_in(const Option::Text& text);
bool flag_in(const Option::Text& text);

}  // namespace lyapsim
