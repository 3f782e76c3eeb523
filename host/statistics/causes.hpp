#pragma once

#include <string>

#include "host/statistics/evidence.hpp"
#include "host/statistics/whitening.hpp"

namespace lyapsim {

struct Explanation {
  Verdict verdict;
  Cause cause;
  std::string sentence;  // the cause, and the remedies that fit it
};

// How a run is off its limit.
struct Miss {
  const Whitener& limit;
  const Whitened& whitened;
  bool covariance_matches;
  std::optional<bool> matches_exact_moments;
  const std::optional<Bulk>& bulk;
};

// Why a run that has not diverged is off a limit that is not biased.
Explanation explain(const Evidence& evidence, const Miss& miss);

// "3 of 1,000 replications carry …", with how the others compare.
std::string describe_tail(const Evidence& evidence, const Bulk& bulk);

// "It comes within tolerance at about n = …", or nothing if that is not known to lie ahead.
std::string describe_settling(const Evidence& evidence);

}  // namespace lyapsim
