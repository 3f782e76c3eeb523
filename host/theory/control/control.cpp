#include "host/theory/control/control.hpp"

#include <algorithm>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/control/martingale.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

constexpr int kLargestControlled = 1000;   // dimension
constexpr double kMostTraceMoments = 2e7;  // numbers

// A rule soon forgets, so blocks shrink towards each checkpoint, until they are short beside its memory. They do not
// depend on where the run ends. A large recursion gets fewer, since each costs products of its matrices.
std::vector<std::int64_t> block_ends(const std::vector<Response>& responses, const std::vector<std::int64_t>& regular) {
  int largest = 0;
  for (const Response& response : responses) largest = std::max(largest, response.is_optimal() ? 0 : response.size);
  if (largest == 0) return regular;
  const double fineness = largest <= 64 ? 4 : (largest <= 128 ? 1.5 : 0.5);
  std::vector<std::int64_t> ends;
  std::int64_t n = 0;
  for (const std::int64_t checkpoint : regular) {
    double memory = HUGE_VAL;
    for (const Response& response : responses) memory = std::min(memory, response.memory_at(checkpoint));
    while (n < checkpoint) {
      const auto left = static_cast<double>(checkpoint - n);
      const double length =
          std::min(std::max(left / (1 + fineness), memory / (2 * fineness)), static_cast<double>(n) / (8 * fineness));
      ends.push_back(n += std::clamp<std::int64_t>(std::llround(length), 1, checkpoint - n));
    }
  }
  return ends;
}

std::optional<std::string> obstacle_to_control(const Theory& theory) {
  if (!theory.available()) return "the problem has no optimal covariance";
  const Linearisation& linear = theory.linear();
  if (const WrittenProblem* written = linear.instance.problem.written(); written != nullptr && written->has_states)
    return "the noise of a written problem with states is known only in the long run";
  const double d = linear.dimension();
  if (linear.memory == Linearisation::Memory::trace && d * d * linear.modes() > kMostTraceMoments)
    return "the moments of the problem's eligibility trace are too many to follow";
  return std::nullopt;
}

// The size of the error of Σ^Δ, in the coordinates in which that is I.
double relative_error_of_noise(const Problem::Definition& problem) {
  if (problem.written() == nullptr) return 0;
  const FieldEstimates& field = problem.written()->field;
  const Eigen::VectorXd precisions = whitening_of(view(field.long_run)).transform.colwise().norm();
  return scaled_by(precisions, view(field.long_run_error)).norm();
}

}  // namespace

Control::Control(const Instance& instance, const std::vector<FittedAlgorithm>& algorithms,
                 const std::vector<std::int64_t>& regular, std::int64_t iterations, const Allowance::Listener& listener)
    : reasons(algorithms.size()) {
  const int d = instance.problem.dimension();
  if (d > kLargestControlled) {
    std::ranges::fill(reasons, fmt::format("the problem has more than {} dimensions", figure(kLargestControlled)));
    return;
  }
  Allowance allowance(listener);
  allowance.begin("the control variates", HUGE_VAL);
  TheoryCoordinates coordinates(instance, iterations, {HUGE_VAL, HUGE_VAL}, allowance);
  const Theory& theory = coordinates.rescaled();
  if (const auto why = obstacle_to_control(theory)) {
    std::ranges::fill(reasons, *why);
    return;
  }
  const double relative_error = relative_error_of_noise(instance.problem);
  std::vector<Response> responses;
  for (std::size_t a = 0; a < algorithms.size(); ++a) {
    if (const std::optional<Response> response = Response::of(instance, coordinates, algorithms[a], allowance)) {
      responses.push_back(*response);
      variates.push_back(
          {a, response->size, response->answer, response->answer_size, response->to_user, {{}, relative_error}});
    } else {
      reasons[a] =
          fmt::format("its linearised state is singular or has more than {} numbers", Response::kLargestFollowed);
    }
  }

  const std::vector<std::int64_t> ends = block_ends(responses, regular);
  double bytes = 0;
  for (const Response& response : responses) {
    const double each_block = (response.is_optimal() ? d : response.size + d) * static_cast<double>(response.size);
    bytes += 8 * (each_block * static_cast<double>(ends.size()) + 1.0 * d * d * static_cast<double>(regular.size()));
  }
  if (bytes > Budget{}.bytes) {
    refuse("The control variates need {} for their weights. Run fewer algorithms at once, lower {}, or use {}.",
           byte_size(bytes), spelled("checkpoints-per-decade"), spelled("estimator", "plain"));
  }

  NoiseMartingale martingale(theory.linear());
  dimension = theory.linear().dimension();
  later = martingale.later;
  // With features, a sample is a gradient.
  samples_from_user =
      instance.problem.info().has_features() ? theory.basis.to_user.transposed() : theory.basis.from_user;
  std::vector<MatrixXd> states;  // their covariances
  states.reserve(variates.size());
  for (const Variate& variate : variates) states.emplace_back(MatrixXd::Zero(variate.size, variate.size));
  MatrixXd before = MatrixXd::Zero(dimension, dimension);
  for (std::int64_t first = 0; const std::int64_t end : ends) {
    if (first == iterations) break;
    allowance.spend(std::pow(dimension, 3) / kDenseSpeed);
    Block& block = blocks.emplace_back(Block{std::min(end, iterations), end <= iterations});
    const MatrixXd& now = martingale.covariance_at(block.end);
    const MatrixXd noise = now - std::exchange(before, now);
    for (std::size_t v = 0; v < variates.size(); ++v) {
      const Response::Weights& weights = block.weights.emplace_back(responses[v].over(first, block.end));
      states[v] = weights.carried(weights.carried(states[v]).transpose()) + sandwich(weights.gain, noise);
      if (block.end < iterations && !std::ranges::binary_search(regular, end)) continue;
      Variate& variate = variates[v];
      variate.covariances.by_iteration[block.end] = variate.to_user.covariance(
          states[v].block(variate.answer, variate.answer, variate.answer_size, variate.answer_size));
    }
    first = block.end;
  }
}

const ControlCovariances* covariances_of(const Control* control, std::size_t algorithm) {
  if (control == nullptr) return nullptr;
  const auto found = std::ranges::find(control->variates, algorithm, &Control::Variate::algorithm);
  return found == control->variates.end() ? nullptr : &found->covariances;
}

}  // namespace lyapsim
