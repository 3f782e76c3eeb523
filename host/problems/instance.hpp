#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "host/problems/chain.hpp"
#include "host/problems/definition.hpp"

namespace lyapsim {

using Warn = std::function<void(const std::string& warning)>;

// A problem under one way of sampling, solved. With features, θ* depends on the sampling.
struct Instance {
  // Chooses the sampling if it is left open. Throws InputError if there is no θ* to find.
  Instance(const Problem::Definition& definition, std::optional<Sampling> sampling, const Warn& warn);

  // Of θ* and the rewards: what makes an error huge or negligible.
  [[nodiscard]] double magnitude() const;

  const Problem::Definition& problem;
  Chain chain;
  std::vector<double> stationary;  // of the modes
  std::vector<double> theta_star;
};

}  // namespace lyapsim
