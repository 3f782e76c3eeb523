#include "host/theory/built_in/trace_window.hpp"

#include <map>
#include <tuple>

#include "host/base/linear_algebra/dense.hpp"
#include "host/model/problems/rank_one.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The chain's own mode, and the steps that led to it, the oldest first.
struct History {
  struct Step {
    int from = 0, features = 0;
    double decay = 0;  // nothing before a step without one matters
    bool operator<(const Step& other) const {
      return std::tie(from, features, decay) < std::tie(other.from, other.features, other.decay);
    }
  };

  int mode;
  std::vector<Step> steps;
  bool operator<(const History& other) const { return std::tie(mode, steps) < std::tie(other.mode, other.steps); }

  [[nodiscard]] History then(const Chain::Event& e, const RankOneSamples::Term& t, int depth) const {
    History next{e.to, t.decay == 0 ? std::vector<Step>() : steps};
    next.steps.push_back(t.decay == 0 ? Step{} : Step{e.from, t.own, t.decay});
    if (std::ssize(next.steps) > depth) next.steps.erase(next.steps.begin());
    return next;
  }

  // The mean of the trace that is carried into the next step.
  [[nodiscard]] VectorXd carried(const Instance& instance, const RankOneSamples& samples) const {
    const int oldest = steps.empty() ? mode : steps.front().from;
    const double share = instance.stationary[oldest];
    VectorXd trace = samples.carried.col(oldest) * (share > 0 ? 1 / share : 0);
    for (const Step& step : steps) (trace += samples.features.col(step.features)) *= step.decay;
    return trace;
  }
};

}  // namespace

std::unique_ptr<TraceWindow> TraceWindow::of_depth(const Theory& theory, int depth, const MatrixXd& step,
                                                   int most_modes) {
  const Instance& instance = theory.linear().instance;
  const Eigen::Index d = theory.linear().dimension();
  std::vector<MatrixXd> K;
  if (depth == kWhite) {
    K.emplace_back(d, d + 1) << theory.field().A, VectorXd::Zero(d);
    return std::make_unique<TraceWindow>(theory, independent_chain(std::array{1.0}), std::move(K), step);
  }
  constexpr Eigen::Index kMostEntries = 10'000'000;
  const RankOneSamples samples(instance, view(instance.theta_star));
  Chain chain{.first_event = {0}};
  std::vector<History> histories{{instance.chain.start, std::vector<History::Step>(std::min(depth, 1))}};
  std::map<History, int> modes{{histories[0], 0}};
  for (int from = 0; from < std::ssize(histories); ++from) {
    const History history = histories[from];
    const VectorXd carried = history.carried(instance, samples);
    for (const Chain::Event& e : instance.chain.events_from(history.mode)) {
      const RankOneSamples::Term& t = samples.terms[e.outcome];
      const auto [to, is_new] = modes.emplace(history.then(e, t, depth), modes.size());
      if (is_new) histories.push_back(to->first);
      if (std::ssize(modes) > most_modes || std::ssize(K) * d * d > kMostEntries) return nullptr;
      chain.events.push_back({from, to->second, e.probability, static_cast<int>(K.size())});
      const VectorXd trace = carried + samples.phi(t);
      K.emplace_back(d, d + 1) << trace.lazyProduct(samples.slope(t).transpose()), t.error * trace;
    }
    chain.first_event.push_back(static_cast<int>(chain.events.size()));
  }
  return std::make_unique<TraceWindow>(theory, std::move(chain), std::move(K), step);
}

TraceWindow::TraceWindow(const Theory& theory, Chain chain, std::vector<MatrixXd> samples, const MatrixXd& step)
    : instance_(theory.linear().instance) {
  instance_.chain = std::move(chain);
  instance_.stationary = stationary_law(instance_.chain);
  const std::unique_ptr<Linearisation> plain = linearise_list(instance_, samples);
  if (step.size() > 0) {
    const VectorXd lost_drift = theory.linear().markov_drift(step) - plain->markov_drift(step);
    for (MatrixXd& K : samples) K.col(K.rows()) += lost_drift;
  }
  linear_ = linearise_list(instance_, std::move(samples));
  linear_->gaussian = theory.noise().long_run - plain->noise().long_run;
  linear_->exact = false;
}

}  // namespace lyapsim
