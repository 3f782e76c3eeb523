#include <array>

#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

// The names follow the order of the enumeration.
template <class Enumeration, class... Names>
std::string_view pick(Enumeration value, Names... names) {
  return std::array<std::string_view, sizeof...(names)>{names...}.at(static_cast<std::size_t>(value));
}

}  // namespace

std::string_view version() { return LYAPSIM_VERSION; }

std::string_view name(Sampling sampling) { return pick(sampling, "online", "iid", "clock", "shuffle", "sweep"); }

std::string_view name(Backend backend) { return pick(backend, "auto", "cpu", "cuda"); }

std::string_view name(InstructionSet instructions) { return pick(instructions, "auto", "avx512", "avx2", "portable"); }

std::string_view name(Precision precision) { return pick(precision, "double", "single"); }

std::string_view name(Estimator estimator) { return pick(estimator, "plain", "controlled"); }

std::string_view name(Loss loss) { return pick(loss, "squared", "logistic"); }

std::string_view name(Axes axes) { return pick(axes, "action-state-next", "state-action-next", "state-next-action"); }

std::string_view name(PredictionStatus status) {
  return pick(status, "finite", "infinite", "unstable", "unknown", "skipped");
}

std::string_view name(Verdict verdict) {
  return pick(verdict, "diverged", "no-prediction", "inconclusive", "infinite", "biased", "agrees", "transient",
              "disagrees");
}

std::string_view name(Cause cause) {
  return pick(cause, "slow-start", "bias", "heavy-tail", "ties", "nonlinear", "unknown", "several-roots");
}

std::string_view name(TuningMethod method) { return method == TuningMethod::theory ? "theory" : "simulation"; }

}  // namespace lyapsim
