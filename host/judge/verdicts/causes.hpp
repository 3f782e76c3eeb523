#pragma once

#include <string>

#include "host/judge/verdicts/evidence.hpp"
#include "host/theory/whitening.hpp"

namespace lyapsim {

struct Explanation {
  Verdict verdict;
  std::optional<Cause> cause;
  std::string why, remedy;  // a sentence each
};

inline Explanation slow_start(std::string why, std::string remedy = "") {
  return {Verdict::transient, Cause::slow_start, std::move(why), std::move(remedy)};
}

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

}  // namespace lyapsim
