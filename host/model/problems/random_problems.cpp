#include <algorithm>
#include <array>
#include <set>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/built_in.hpp"
#include "host/model/problems/mdp_builder.hpp"
#include "kernels/core/random/normal.hpp"
#include "kernels/core/random/philox.hpp"

// Built-in problems that a seed picks.
namespace lyapsim {
namespace {

// Its own draws, since those of the standard library differ between its versions.
class Dice {
 public:
  explicit Dice(const ParameterValues& parameters) : seed_(static_cast<std::uint64_t>(parameters.at("seed"))) {}

  double uniform() { return normal::uniform_of(word()); }
  int below(int bound) { return static_cast<int>(uniform() * bound); }
  double gaussian() {
    const std::uint32_t radial = word();
    return normal::from_words(radial, word()).first;
  }
  Eigen::MatrixXd gaussians(Eigen::Index rows, Eigen::Index columns) {
    Eigen::MatrixXd matrix(rows, columns);
    for (Eigen::Index k = 0; k < matrix.size(); ++k) matrix(k) = gaussian();
    return matrix;
  }

 private:
  std::uint32_t word() { return philox::word(seed_, kModelSubsequence, used_++); }

  std::uint64_t seed_, used_ = 0;
};

int whole(const ParameterValues& parameters, const char* name) { return static_cast<int>(parameters.at(name)); }

void check_size(double numbers) {
  if (numbers <= MdpBuilder::kMaxTransitions) return;
  refuse("That model would hold {} numbers, and the limit is {}. Lower its sizes.", figure(numbers),
         figure(MdpBuilder::kMaxTransitions));
}

// Each pair leads to `branching` states, with probabilities that cut the unit interval at random. The first action
// may always lead to the next state round a ring, so that every pair recurs.
Mdp garnet_mdp(Dice& dice, int states, int actions, int branching, double discount) {
  if (branching > states) refuse("branching={} is more than the {} states. Lower it.", branching, states);
  check_size(1.0 * states * actions * branching);
  MdpBuilder builder("the model", "state");
  for (int state = 0; state < states; ++state) {
    for (int action = 0; action < actions; ++action) {
      std::set<int> targets;
      if (action == 0) targets.insert((state + 1) % states);
      while (std::ssize(targets) < branching) targets.insert(dice.below(states));
      std::vector<double> cuts{0, 1};
      while (std::ssize(cuts) <= branching) cuts.push_back(dice.uniform());
      std::ranges::sort(cuts);
      const double reward = dice.uniform();
      for (int k = 0; const int target : targets) {
        builder.add({std::to_string(state), std::to_string(action), std::to_string(target), cuts[k + 1] - cuts[k],
                     reward, false, 0, state});
        ++k;
      }
    }
  }
  std::vector<std::string> no_warnings;
  return std::move(builder).build(discount, Objective::maximise_reward, no_warnings);
}

// A constant, and Gaussian features, of length about 1 together.
Matrix random_features(Dice& dice, int rows, int count) {
  check_size(1.0 * rows * count);
  Eigen::MatrixXd features = dice.gaussians(rows, count);
  features.col(0).setOnes();
  return to_matrix(features / std::sqrt(count));
}

Model garnet(const ParameterValues& p, std::optional<double> discount) {
  Dice dice(p);
  const int actions = whole(p, "actions");
  Mdp mdp = garnet_mdp(dice, whole(p, "states"), actions, whole(p, "branching"), discount.value_or(0.8));
  if (const double skew = p.at("skew"); skew != 0) {
    const double first = skew / (1 - std::pow(1 - skew, actions));
    for (int pair = 0; pair < mdp.dimension(); ++pair) mdp.policy.push_back(first * std::pow(1 - skew, pair % actions));
  }
  std::optional<Matrix> features;
  if (p.at("features") > 0) features = random_features(dice, mdp.dimension(), whole(p, "features"));
  return decision_problem(std::move(mdp), std::move(features));
}

Model temporal_difference(const ParameterValues& p, std::optional<double> discount) {
  Dice dice(p);
  const int states = whole(p, "states");
  Mdp mdp = garnet_mdp(dice, states, 1, std::min(whole(p, "branching"), states), discount.value_or(0.8));
  return decision_problem(std::move(mdp), random_features(dice, states, whole(p, "features")), p.at("lambda"));
}

// Symmetric, with eigenvalues from −1 to −1/condition in geometric steps, in a basis of random reflections.
Eigen::MatrixXd stable_matrix(Dice& dice, int d, double condition) {
  Eigen::MatrixXd A = Eigen::MatrixXd::Zero(d, d);
  for (int k = 0; k < d; ++k) A(k, k) = -std::pow(condition, -1.0 * k / std::max(d - 1, 1));
  for (int k = 0; k < std::min(d, 16); ++k) {
    const Eigen::VectorXd mirror = dice.gaussians(d, 1).normalized();
    for (int side = 0; side < 2; ++side, A.transposeInPlace()) {
      for (int j = 0; j < d; ++j) A.col(j) -= 2 * mirror.dot(A.col(j)) * mirror;
    }
  }
  return symmetrised(A);
}

Model gaussian_linear(const ParameterValues& p, std::optional<double> /*discount*/) {
  Dice dice(p);
  const int d = whole(p, "dimension");
  const Eigen::MatrixXd A = stable_matrix(dice, d, p.at("condition"));
  return LinearSystem{{to_matrix(A)},
                      to_matrix(A.rowwise().sum().transpose()),  // θ* is all ones
                      {1, 1, {1}},
                      to_matrix(std::pow(p.at("noise"), 2) * Eigen::MatrixXd::Identity(d, d))};
}

Model mixture(const ParameterValues& p, std::optional<double> /*discount*/) {
  Dice dice(p);
  const int d = whole(p, "dimension");
  const int count = whole(p, "entries");
  check_size(1.0 * count * (d * d + count));
  const Eigen::MatrixXd mean = stable_matrix(dice, d, p.at("condition"));
  Eigen::MatrixXd deviations = dice.gaussians(d * d, count) * (p.at("spread") / std::sqrt(d));
  deviations.colwise() -= Eigen::VectorXd(deviations.rowwise().mean());
  const double stay = p.at("stickiness");
  Eigen::MatrixXd law = Eigen::MatrixXd::Constant(stay > 0 ? count : 1, count, (1 - stay) / count);
  law.diagonal().array() += stay;
  LinearSystem system{{}, to_matrix(dice.gaussians(count, d)), to_matrix(law)};
  for (int k = 0; k < count; ++k) system.A.push_back(to_matrix(mean + deviations.col(k).reshaped(d, d)));
  return system;
}

// The noise of least squares grows with the first feature, so that the sandwich formula differs from the textbook's.
template <Loss kLoss>
Model regression(const ParameterValues& p, std::optional<double> /*discount*/) {
  Dice dice(p);
  const int d = whole(p, "dimension");
  Regression data{random_features(dice, whole(p, "rows"), d), {}, kLoss};
  for (int k = 0; k < d; ++k) data.labels.push_back(k == 0 ? "intercept" : fmt::format("x{}", k));
  for (std::size_t row = 0; row < data.x.rows; ++row) {
    const double score = view(data.x).row(row).sum();
    if constexpr (kLoss == Loss::squared) {
      data.y.push_back(score + p.at("noise") * (0.5 + std::abs(data.x(row, 1 % d))) * dice.gaussian());
    } else {
      data.y.push_back(dice.uniform() * (1 + std::exp(-score)) < 1 ? 1 : 0);
    }
  }
  return checked(std::move(data), "the model");
}

constexpr ParameterInfo count_of(std::string_view name, std::string_view meaning, double fallback) {
  return {name, meaning, fallback, is_whole_between<1, 1'000'000>, "a whole number from 1 to 1,000,000"};
}
constexpr ParameterInfo size_of(std::string_view name, std::string_view meaning, double fallback) {
  return {name, meaning, fallback, is_whole_between<1, kLargestDense>, "a whole number from 1 to 2,000"};
}
constexpr ParameterInfo share_of(std::string_view name, std::string_view meaning) {
  return {name, meaning, 0, [](double x) { return x >= 0 && x < 1; }, "at least 0 and below 1"};
}
constexpr ParameterInfo scale_of(std::string_view name, std::string_view meaning, double fallback) {
  return {name, meaning, fallback, [](double x) { return x >= 0 && x <= 1e12; }, "a number from 0 to 1e12"};
}
constexpr ParameterInfo condition_of(double fallback) {
  return {"condition", "the eigenvalues of the mean matrix run from -1 to -1/condition", fallback,
          [](double x) { return x >= 1 && x <= 1e12; }, "a number from 1 to 1e12"};
}

constexpr ParameterInfo kBranching = count_of("branching", "how many states can follow each", 3);
constexpr std::array kGarnet{count_of("states", "how many states", 20),
                             count_of("actions", "how many actions in each", 3),
                             kBranching,
                             ParameterInfo{"features", "how many random features; 0 is tabular", 0,
                                           is_whole_between<0, kLargestDense>, "a whole number from 0 to 2,000"},
                             share_of("skew", "the behaviour policy takes action a in proportion to (1 - skew)^a"),
                             kSeedParameter};
constexpr std::array kTd{count_of("states", "how many states", 10), kBranching,
                         size_of("features", "how many random features", 3), kLambdaParameter, kSeedParameter};
constexpr std::array kLinear{size_of("dimension", "of theta", 4), condition_of(10),
                             scale_of("noise", "the standard deviation of each coordinate of the noise", 1),
                             kSeedParameter};
constexpr std::array kMixture{size_of("dimension", "of theta", 2),
                              size_of("entries", "how long the list is", 4),
                              condition_of(2),
                              scale_of("spread", "how far the matrices lie from their mean", 0.3),
                              share_of("stickiness", "the chance of staying at an entry; 0 draws them independently"),
                              kSeedParameter};
constexpr std::array kLeastSquares{count_of("rows", "how many observations", 200), size_of("dimension", "of theta", 3),
                                   scale_of("noise", "the scale of the response's noise", 1), kSeedParameter};
constexpr std::array kLogistic{kLeastSquares[0], kLeastSquares[1], kSeedParameter};

constexpr std::array kRandomProblems{
    BuiltIn{"garnet", "a Garnet random MDP, tabular or with features; discount 0.8", kGarnet, garnet},
    BuiltIn{"td", "TD(lambda) with random features on a random chain; discount 0.8", kTd, temporal_difference},
    BuiltIn{"linear", "a fixed symmetric matrix, with Gaussian noise", kLinear, gaussian_linear},
    BuiltIn{"mixture", "linear, with (A, b) from a random list", kMixture, mixture},
    BuiltIn{"least-squares", "least squares on random data with uneven noise", kLeastSquares,
            regression<Loss::squared>},
    BuiltIn{"logistic", "logistic regression on random data", kLogistic, regression<Loss::logistic>}};

}  // namespace

std::vector<BuiltIn> built_in_problems() {
  std::vector<BuiltIn> problems(graph_problems().begin(), graph_problems().end());
  problems.insert(problems.end(), kRandomProblems.begin(), kRandomProblems.end());
  problems.insert(problems.end(), published_problems().begin(), published_problems().end());
  return problems;
}

}  // namespace lyapsim
