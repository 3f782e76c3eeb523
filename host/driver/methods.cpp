#include "host/driver/methods.hpp"

#include <algorithm>
#include <cmath>

#include "host/algebra/decompositions.hpp"
#include "host/algebra/dense.hpp"
#include "host/algebra/units.hpp"
#include "host/driver/algorithm.hpp"
#include "host/problems/rescaling.hpp"
#include "host/text/wording.hpp"
#include "host/theory/linearisation.hpp"

namespace lyapsim {
namespace {

constexpr int kLargestWithSharedMatrix = 5000;

std::vector<double> by_columns(const Eigen::MatrixXd& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

bool has_fixed_matrix(const Problem::Definition& problem) {
  const auto* system = std::get_if<LinearSystem>(&problem.model);
  return system != nullptr && system->A.size() == 1;
}

Rule kernel_of(const Algorithm::Definition& algorithm, const Problem::Definition& problem) {
  const Rule& rule = algorithm.info.rule;
  if (std::holds_alternative<SnrIdeal>(rule)) return MatrixSa{};
  if (std::holds_alternative<Sa>(rule) && algorithm.text_of("matrix") != kIdentityGain) return MatrixSa{};
  if (algorithm.text_of("form") == "difference") return NesaDifference{};
  // Where A_n never changes, its mean is exact from the first step, and all replications can share it.
  const bool exact_mean = std::holds_alternative<Polsa>(rule) && has_fixed_matrix(problem);
  return exact_mean || std::holds_alternative<PolsaIdeal>(rule) ? HeavyBall{} : rule;
}

// SNR's ε is tiny beside a sample's matrix, since a prior of the same weight still shifts the mean at n = 10⁶.
// Logistic regression needs the heavy one, or a tenth of the replications fly off in their first steps.
double prior_of(const Instance& instance) {
  constexpr double kTiny = 1e-6;
  const Problem::Definition& problem = instance.problem;
  if (problem.kind() == ProblemKind::logistic) return 1;
  if (problem.kind() == ProblemKind::tabular) return kTiny;
  if (const auto* system = std::get_if<LinearSystem>(&problem.model)) {
    // It must be small beside the slowest direction too.
    const Eigen::MatrixXd A = linearise(instance)->mean_matrix();
    const double slowest = 1 / balanced_size(rough_inverse(A));
    return kTiny * std::min(balanced_size(entry_sizes(*system)), 1e3 * slowest);
  }
  const Matrix& features =
      problem.decision() != nullptr ? problem.decision()->features.value() : std::get<Regression>(problem.model).x;
  return kTiny * std::exp(view(features).array().square().colwise().mean().log().mean());
}

std::vector<double> given_matrix(const Algorithm::Definition& algorithm, const std::string& parameter, std::size_t d) {
  const auto found = algorithm.matrices.find(algorithm.text_of(parameter));
  if (found == algorithm.matrices.end()) return {};
  const Matrix& matrix = found->second;
  if (matrix.rows != d || matrix.columns != d || matrix.values.size() != d * d || !view(matrix).allFinite()) {
    refuse("{}: its {} has the shape ({}, {}), and the problem needs ({}, {}), of finite numbers. Give one that fits.",
           quote(algorithm.label), parameter, matrix.rows, matrix.columns, d, d);
  }
  return by_columns(view(matrix));
}

// For the rules whose iterates do not depend on the coordinates.
bool gains_from_whitening(const Instance& instance) {
  const Problem::Definition& problem = instance.problem;
  if (!problem.may_whiten || !instance.rescaling) return false;
  return std::holds_alternative<Regression>(problem.model) || instance.rescaling->far_from_user;
}

// An ideal rule is held to the ideal SNR, and any other to SNR itself, as far as the run has them.
int partner_of(const std::vector<Method>& methods, int own) {
  auto first = std::ranges::find_if(methods, named<Snr>);
  const auto ideal = std::ranges::find_if(methods, named<SnrIdeal>);
  if (ideal != methods.end() && (first == methods.end() || named<PolsaIdeal>(methods[own]))) first = ideal;
  return first == methods.end() || first - methods.begin() == own ? -1 : static_cast<int>(first - methods.begin());
}

}  // namespace

std::optional<std::string> obstacle(const Algorithm& algorithm, const Instance& instance, Precision precision) {
  const Rule kernel = kernel_of(algorithm.definition(), instance.problem);
  const auto [tabular_only, single_fault] = std::visit(
      [](auto rule) {
        return std::pair{rule.kTabularOnly, rule.kSingleFault};
      },
      kernel);
  const bool tabular = instance.problem.kind() == ProblemKind::tabular;
  if (tabular_only && !tabular) {
    return fmt::format("{} works pair by pair on a table of Q, and this problem is not tabular. Use -a sa or -a nesa.",
                       quote(algorithm.label()));
  }
  if (std::holds_alternative<Speedy>(kernel) && instance.chain.sampling != Sampling::clock) {
    return "speedy moves by whole sweeps over the pairs. Use --sampling clock.";
  }
  if (precision == Precision::double_precision) return std::nullopt;
  if (!tabular) return "--precision single is built and tested for tabular Q-learning alone. Use --precision double.";
  if (single_fault.empty()) return std::nullopt;
  return fmt::format("{} cannot run in single precision: {}. Leave it out, or use --precision double.",
                     quote(algorithm.label()), single_fault);
}

Method make_method(const Algorithm& named_algorithm, const Instance& instance) {
  const Algorithm::Definition& algorithm = named_algorithm.definition();
  const int d = instance.problem.dimension();
  Method method{algorithm.info.rule, kernel_of(algorithm, instance.problem), algorithm.parameters,
                given_matrix(algorithm, "matrix", d), given_matrix(algorithm, "momentum", d)};
  method.parameters.dimension = d;
  const bool newton = named<SnrIdeal>(method) || algorithm.text_of("matrix") == kNewtonGain;
  method.whitened =
      (newton || named<Snr, Zap>(method)) && method.momentum_matrix.empty() && gains_from_whitening(instance);
  const Instance& working = method.whitened ? instance.rescaling->instance : instance;
  if (named<Snr>(method)) method.parameters.prior = prior_of(working);
  if (!newton && (named<HeavyBall>(method) || !runs_as<HeavyBall>(method))) return method;
  if (d > kLargestWithSharedMatrix) {
    refuse("{} needs the whole mean matrix, and the limit for that is {} dimensions. Use -a watkins or -a nesa.",
           quote(algorithm.label), figure(kLargestWithSharedMatrix));
  }
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(d, d);
  const Eigen::MatrixXd A = linearise(working)->mean_matrix();
  if (!newton) {
    method.momentum_matrix = by_columns(identity + method.parameters.zeta * A);
  } else if (const auto gain = solve_if_regular(A, -identity)) {
    method.gain_matrix = by_columns(*gain);
  } else {
    refuse("{} inverts the mean matrix, which is singular to rounding. Use -a snr{}.", quote(algorithm.label),
           instance.chain.sampling == Sampling::online ? ", or --sampling iid" : "");
  }
  return method;
}

std::vector<Method> make_methods(const std::vector<Algorithm>& algorithms, const Instance& instance,
                                 Precision precision) {
  std::vector<Method> methods;
  for (const Algorithm& algorithm : algorithms) {
    if (const auto why = obstacle(algorithm, instance, precision)) throw InputError(*why);
    methods.push_back(make_method(algorithm, instance));
  }
  for (int m = 0; m < std::ssize(methods); ++m) methods[m].partner = partner_of(methods, m);
  return methods;
}

double estimate_seconds(const Method& method, const Instance& instance, std::int64_t iterations) {
  const Problem::Definition& problem = instance.problem;
  const double d = problem.dimension();
  const auto n = static_cast<double>(iterations);
  const double per_entry = d > 300 ? 1 : 0.25;  // more, once a matrix has left the cache
  const double shared = 0.1 * static_cast<double>(method.gain_matrix.size() + method.momentum_matrix.size());
  const Cost cost = cost_of(method.kernel);
  double nanoseconds = 8 + shared;
  if (problem.kind() == ProblemKind::tabular) {
    const Mdp& mdp = problem.decision()->mdp;
    const double entries = std::min(d * d, static_cast<double>(mdp.outcomes.size()) * mdp.most_actions());
    if (cost != Cost::constant) nanoseconds += 0.2 * d;
    if (runs_as<Polsa, PolsaD>(method)) nanoseconds += 0.25 * entries + d;
    if (runs_as<Zap>(method)) nanoseconds += per_entry * d * d;
    if (runs_as<Snr>(method)) nanoseconds += per_entry * d * d * std::min(1.0, 50 * d * d / n);  // until it can freeze
  } else if (problem.kind() == ProblemKind::linear) {
    nanoseconds += 2 * d + (has_fixed_matrix(problem) ? 0.2 : 0.6) * d * d * (cost == Cost::matrix ? 2 : 1);
    if (runs_as<Snr, Zap>(method)) nanoseconds += 0.2 * d * d * d + 10 * d;
  } else {
    nanoseconds += 2 * d + (cost == Cost::matrix ? 2 * per_entry * d * d : 0);
  }
  return 1e-9 * nanoseconds * n;
}

}  // namespace lyapsim
