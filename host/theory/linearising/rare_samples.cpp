#include "host/theory/linearising/rare_samples.hpp"

#include <cmath>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

constexpr double kFewVisits = 1000;
constexpr double kFewOutcomes = 100;

// A sum of squares x² is worth (E x²)² / E x⁴ of its terms: all if they are alike, and few if rare ones carry it.
class EffectiveShare {
 public:
  explicit EffectiveShare(Eigen::Index size) : second_(Eigen::ArrayXd::Zero(size)), fourth_(second_) {}

  void add(Eigen::Index k, double weight, double x) {
    second_[k] += weight * x * x;
    fourth_[k] += weight * x * x * x * x;
  }
  void add(double weight, const Eigen::VectorXd& x) {
    for (Eigen::Index k = 0; k < x.size(); ++k) add(k, weight, x[k]);
  }

  [[nodiscard]] double least() const { return (fourth_ > 0).select(second_.square() / fourth_, 1).minCoeff(); }

 private:
  Eigen::ArrayXd second_, fourth_;
};

double least_share(const Linearisation& linear) {
  const Instance& instance = linear.instance;
  const DecisionProblem* decision = instance.problem.decision();
  EffectiveShare noise(linear.dimension());
  EffectiveShare features(linear.dimension());
  const auto* regression = std::get_if<Regression>(&instance.problem.model);
  for (const Chain::Event& e : linear.chain.events) {
    const int row = decision != nullptr ? decision->mdp.outcomes[e.outcome].pair : e.outcome;
    if (linear.tabular()) {
      noise.add(row, linear.weight(e), decision->solution.noise(decision->mdp, decision->mdp.outcomes[e.outcome]));
      continue;
    }
    noise.add(linear.weight(e), linear.noise_of(e.outcome));
    if (decision != nullptr) features.add(linear.weight(e), view(decision->features.value()).row(row));
    if (regression != nullptr) features.add(linear.weight(e), view(regression->x).row(row));
  }
  return std::min(noise.least(), features.least());
}

}  // namespace

std::optional<RareSamples> rare_samples(const Linearisation& linear, std::int64_t iterations) {
  const auto n = static_cast<double>(iterations);
  Eigen::Index rarest = 0;
  if (const double share = linear.tabular() ? linear.frequency.minCoeff(&rarest) : HUGE_VAL; share * n < kFewVisits) {
    return RareSamples{fmt::format("The pair {} gets only about {} visits in {} iterations.",
                                   linear.instance.problem.decision()->mdp.label(static_cast<int>(rarest)),
                                   figure(two_digits(share * n)), figure(n)),
                       kFewVisits / share, true};
  }
  const double share = least_share(linear);
  if (share * n >= kFewOutcomes) return std::nullopt;
  return RareSamples{
      fmt::format("In one direction, the error comes from a kind of sample that occurs only about {} times in {} "
                  "iterations.",
                  figure(two_digits(share * n)), figure(n)),
      kFewVisits / share};
}

}  // namespace lyapsim
