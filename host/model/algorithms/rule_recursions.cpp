#include "host/model/algorithms/rule_recursions.hpp"

#include <cmath>
#include <utility>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Entries = std::vector<SparseEntry>;

Entries entries_of(const MatrixXd& matrix) {
  Entries entries;
  for (int j = 0; j < matrix.cols(); ++j) {
    for (int i = 0; i < matrix.rows(); ++i) {
      if (matrix(i, j) != 0) entries.push_back({i, j, matrix(i, j)});
    }
  }
  return entries;
}

// Adds factor·block, with its corner at this row and column.
void add_block(const Entries& block, double factor, int row, int column, Entries& to) {
  if (factor == 0) return;
  for (const SparseEntry& e : block) to.push_back({row + e.row, column + e.column, factor * e.value});
}

Entries times(double factor, const Entries& block) {
  Entries scaled;
  add_block(block, factor, 0, 0, scaled);
  return scaled;
}

// With x = θ − θ* and y = Δθ, every rule but speedy has
//   y_n = M y_{n−1} + gain·(A_n (x + lookahead·y_{n−1}) + Δ_n),
// or, if its gain averages A_n, y_n = M y_{n−1} + pull·x + gain·Δ_n.
struct Push {
  Entries gain, pull;
  double lookahead = 0;
};
using PushAt = std::function<Push(double n)>;

// `slowing` is M − I, and is empty if the rule has no momentum. The state is x, then y, then the running mean of x.
Recursion assemble(const FittedAlgorithm& algorithm, int d, const MatrixXd& slowing, Recursion::Matrix matrix,
                   PushAt push, Increments increments) {
  const bool has_momentum = slowing.size() > 0;
  const bool averaged = algorithm.running().averaged;
  Recursion recursion{.dimension = d,
                      .size = d,
                      .matrix = matrix,
                      .changes = {static_cast<std::int64_t>(algorithm.parameters.burn_in)}};
  const auto take_block = [&] { return std::exchange(recursion.size, recursion.size + d); };
  if (has_momentum || increments == Increments::kept) recursion.increment = take_block();
  if (averaged) recursion.iterates.push_back(take_block());
  recursion.at = [=, y = recursion.increment, mean = recursion.iterates.back(), push = std::move(push),
                  weight_at = algorithm.runs_as->weight, setup = algorithm.setup<double>(),
                  slowing = entries_of(slowing), identity = entries_of(MatrixXd::Identity(d, d))](std::int64_t step) {
    const auto n = static_cast<double>(step);
    const auto [gain, pull, lookahead] = push(n);
    Recursion::Coefficients c;
    const auto add_push = [&, &gain = gain, &pull = pull](int row, double weight) {
      add_block(gain, weight, row, 0, c.gain);
      add_block(pull, weight, row, 0, c.drift);
      if (y) add_block(slowing, weight, row, *y, c.drift);
    };
    add_push(0, 1);
    if (y) {
      add_push(*y, 1);
      add_block(identity, has_momentum ? 1 : -1, has_momentum ? 0 : *y, *y, c.drift);
    }
    if (averaged) {
      const double weight = weight_at(setup, n, d);
      add_push(mean, weight);
      add_block(identity, weight, mean, 0, c.drift);
      add_block(identity, -weight, mean, mean, c.drift);
    }
    if (matrix != Recursion::Matrix::unused) add_block(identity, 1, 0, 0, c.argument);
    if (y) add_block(identity, lookahead, 0, *y, c.argument);
    return c;
  };
  return recursion;
}

// Given that a pair is visited now, its count has this mean.
PushAt push_by_visits(const Parameters& p, const Eigen::VectorXd& frequency) {
  return [p, &frequency](double n) {
    Push push;
    for (int k = 0; k < frequency.size(); ++k)
      push.gain.push_back({k, k, p.step_size().at(1 + (n - 1) * frequency[k])});
    return push;
  };
}

// PolSA-D's gain on a pair is n / visits, for that count.
PushAt push_of_tabular_polsa_d(const Parameters& p, const MeanField& field) {
  return [p, &field, A = entries_of(field.A)](double n) {
    Push push{{}, A};
    const double factor = p.zeta * p.step_size().at(n) * n;
    for (int k = 0; k < field.frequency.size(); ++k)
      push.gain.push_back({k, k, factor / (1 + (n - 1) * field.frequency[k])});
    for (SparseEntry& e : push.pull) e.value *= push.gain[e.row].value;
    return push;
  };
}

// The mean of Zap's estimate is A + w·(Â_0 − A), where w is the product of the 1 − γ_k, here by an integral.
PushAt push_of_forgetting(const Parameters& p, const MeanField& field) {
  return [p, &field](double n) {
    double log_weight = 0;
    for (int term = 1; term <= 8; ++term) {
      const double power = 1 - term * kForgetting;
      log_weight -= (std::pow(n + 1.5, power) - std::pow(1.5, power)) / (power * term);
    }
    const double w = std::exp(log_weight);
    const MatrixXd gain = -p.step_size().at(n) * rough_inverse((1 - w) * field.A - w * field.identity());
    return Push{entries_of(gain), entries_of(gain * field.A)};
  };
}

// A sweep k moves x by y_k = (1 − 2/k) y_{k−1} + A_k (x/k + (1 − 2/k) y_{k−1}) + Δ_k/k. The third block gathers y_k, a
// pair at a time.
Recursion speedy_recursion(int d) {
  const auto at = [d, identity = entries_of(MatrixXd::Identity(d, d))](std::int64_t n) {
    const std::int64_t sweep = (n - 1) / d + 1;
    const auto k = static_cast<double>(sweep);
    const auto pair = static_cast<int>((n - 1) % d);
    Recursion::Coefficients c;
    add_block(identity, 1, 0, 0, c.argument);
    add_block(identity, k - 2, 0, d, c.argument);
    for (int row = pair + 1 == d ? 0 : 2 * d; row < 3 * d; row += d) {
      c.gain.push_back({row + pair, pair, 1 / k});
      c.drift.push_back({row + pair, d + pair, -2 / k});
    }
    if (pair + 1 < d) return c;
    add_block(identity, 1, 0, 2 * d, c.drift);
    add_block(identity, 1, d, 2 * d, c.drift);
    add_block(identity, -1, d, d, c.drift);
    return c;
  };
  return {.dimension = d, .size = 3 * d, .matrix = Recursion::Matrix::lasting, .at = at};
}

}  // namespace

Recursion filter_recursion(const MatrixXd& drift, const MatrixXd& gain) {
  const auto d = static_cast<int>(drift.rows());
  const auto at = [c = Recursion::Coefficients{entries_of(drift), entries_of(gain)}](std::int64_t /*n*/) { return c; };
  return {.dimension = d, .size = d, .increment = 0, .matrix = Recursion::Matrix::unused, .at = at};
}

MatrixXd given_or(const std::vector<double>& matrix, double multiple, const MeanField& field) {
  if (matrix.empty()) return multiple * field.identity();
  return view(matrix).reshaped(field.A.rows(), field.A.rows());
}

bool keeps_samples(const FittedAlgorithm& algorithm) {
  const Dynamics& rule = algorithm.running();
  return rule.by_sweeps() || rule.sample_momentum() || algorithm.parameters.exponent == 0;
}

Recursion recursion_of(const FittedAlgorithm& algorithm, const MeanField& field, Increments increments) {
  using enum Recursion::Matrix;
  const Parameters& p = algorithm.parameters;
  const auto d = static_cast<int>(field.A.rows());
  const Dynamics& rule = algorithm.running();
  if (rule.by_sweeps()) return speedy_recursion(d);
  const bool by_visits = field.tabular() && rule.by_visits();
  const bool estimates_matrix = rule.estimates_matrix();
  const bool nesa = rule.sample_momentum();
  const auto matrix = keeps_samples(algorithm) ? lasting : (estimates_matrix ? unused : vanishing);

  MatrixXd G = given_or(algorithm.gain_matrix, p.zeta, field);
  if (rule.newton()) G = -field.inverse;
  if (rule.row_scaled()) G = p.zeta * field.row_scaling().asDiagonal();
  MatrixXd pull;
  if (estimates_matrix) pull = rule.newton() ? MatrixXd(-field.identity()) : G * field.A;
  MatrixXd slowing;
  if (nesa) slowing = (p.mu - 1) * field.identity();
  if (rule.given_momentum()) slowing = given_or(algorithm.momentum_matrix, p.momentum, field) - field.identity();
  if (rule.mean_momentum()) slowing = pull;

  // SNR's prior counts only where the whitened A is −I, and a large θ* can make it matter.
  const double prior = rule.inverts_mean() && algorithm.whitened && field.A.isApprox(-field.identity()) ? p.prior : 0;
  PushAt push = [p, prior, nesa, gain = entries_of(G),
                 pull = matrix == unused ? entries_of(pull) : Entries()](double n) {
    const double alpha = p.step_size().at(n) * (n / (n + prior));
    return Push{times(alpha, gain), times(alpha, pull), nesa ? 1 / alpha : 0};
  };
  if (by_visits) push = push_by_visits(p, field.frequency);
  if (rule.row_scaled() && matrix == unused && field.tabular()) push = push_of_tabular_polsa_d(p, field);
  if (rule.estimate == Dynamics::Estimate::forgetting && rule.newton() && matrix == unused)
    push = push_of_forgetting(p, field);
  Recursion recursion = assemble(algorithm, d, slowing, matrix, std::move(push), increments);
  recursion.exact = !estimates_matrix && !by_visits;
  return recursion;
}

}  // namespace lyapsim
