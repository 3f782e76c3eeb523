#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/model/problems/chain.hpp"
#include "host/model/problems/definition.hpp"

namespace lyapsim {

using Warn = std::function<void(const std::string& warning)>;

struct Rescaling;

// A problem under one way of sampling, solved. With features, θ* depends on the sampling.
struct Instance {
  // Chooses the sampling if it is left open. Throws InputError if there is no θ* to find.
  Instance(const Problem::Definition& definition, std::optional<Sampling> sampling, const Warn& warn);
  // The same sampling of the problem in other coordinates. The caller sets θ*.
  Instance(const Problem::Definition& definition, const Instance& original);

  // How often the event happens.
  [[nodiscard]] double weight(const Chain::Event& e) const { return stationary[e.from] * e.probability; }

  const Problem::Definition& problem;
  Chain chain;
  std::vector<double> stationary;  // of the modes
  std::vector<double> theta_star;
  std::shared_ptr<const Rescaling> rescaling;  // null if the problem is tabular or written, or is a rescaling itself
};

}  // namespace lyapsim
