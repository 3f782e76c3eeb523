#include "host/simulate/fitting.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/simulate/fitting_equations.hpp"
#include "host/theory/linearising/linearisation.hpp"

namespace lyapsim {
namespace {

constexpr int kLargestWithSharedMatrix = 5000;

std::vector<double> by_columns(const Eigen::MatrixXd& matrix) { return {matrix.data(), matrix.data() + matrix.size()}; }

const Rule& rule_that_runs(const Algorithm::Definition& algorithm, const Problem::Definition& problem) {
  const Rule& rule = algorithm.rule;
  const auto has_other_text = [&](const ParameterInfo& p) {
    return algorithm.text_of(std::string(p.name)) != p.fallback_text;
  };
  if (!rule.variant.empty() && std::ranges::any_of(rule.parameters, has_other_text)) return built_in_rule(rule.variant);
  // Where A_n never changes, its mean is exact from the first step, and all replications can share it.
  if (!rule.with_fixed_matrix.empty() && problem.has_fixed_matrix()) return built_in_rule(rule.with_fixed_matrix);
  return rule.runs_as.empty() ? rule : built_in_rule(rule.runs_as);
}

// SNR's ε is tiny beside a sample's matrix, since a prior of the same weight still shifts the mean at n = 10⁶.
// A curved loss needs the heavy one, or a tenth of the replications fly off in their first steps.
double prior_of(const Instance& instance) {
  constexpr double kTiny = 1e-6;
  const Problem::Definition& problem = instance.problem;
  if (problem.info().curved()) return 1;
  if (problem.info().tabular() || problem.written() != nullptr) return kTiny;
  if (const auto* system = std::get_if<LinearSystem>(&problem.model)) {
    // It must be small beside the slowest direction too.
    const Eigen::MatrixXd A = linearise(instance)->mean_matrix();
    const double slowest = 1 / balanced_size(rough_inverse(A));
    return kTiny * std::min(balanced_size(entry_sizes(*system)), 1e3 * slowest);
  }
  const Matrix& features = problem.features();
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
void find_partners(std::vector<FittedAlgorithm>& all_fitted) {
  const auto is_snr = [](const FittedAlgorithm& one) { return one.declared().inverts_mean(); };
  const auto is_ideal = [](const FittedAlgorithm& one) {
    return !one.declared().estimates_matrix() && (one.declared().newton() || one.declared().mean_momentum());
  };
  const auto snr = std::ranges::find_if(all_fitted, is_snr);
  const auto ideal =
      std::ranges::find_if(all_fitted, [&](const auto& one) { return is_ideal(one) && one.declared().newton(); });
  for (auto own = all_fitted.begin(); own != all_fitted.end(); ++own) {
    const bool wants_ideal = is_ideal(*own) && own->declared().mean_momentum();
    const auto partner = ideal != all_fitted.end() && (snr == all_fitted.end() || wants_ideal) ? ideal : snr;
    if (partner != all_fitted.end() && partner != own && !own->has_other_samples())
      own->partner = static_cast<int>(partner - all_fitted.begin());
  }
}

}  // namespace

bool needs_inverse(const Algorithm& algorithm) {
  const Algorithm::Definition& own = algorithm.definition();
  return own.rule.dynamics.newton() || own.asks_for_newton();
}

std::optional<std::string> obstacle(const Algorithm& algorithm, const Instance& instance, Precision precision) {
  if (const Identified* identified = identified_part(instance)) {
    const Algorithm::Definition& own = algorithm.definition();
    if (needs_inverse(algorithm)) {
      return fmt::format(
          "{} Remove it, since {} inverts the mean matrix. Or use rules that need no inverse, such as {} or {}.",
          identified->cause, quote(algorithm.label()), spelled("algorithm", "sa"), spelled("algorithm", "averaged"));
    }
    if (!own.script && own.matrices.contains(own.text_of("momentum"))) {
      return fmt::format(
          "{} Remove it, or give {} a number for its momentum: a matrix would mix in the part that is not identified.",
          identified->cause, quote(algorithm.label()));
    }
  }
  const Rule& rule = rule_that_runs(algorithm.definition(), instance.problem);
  const bool tabular = instance.problem.info().tabular();
  if (rule.tabular_only && !tabular) {
    return fmt::format("{} works pair by pair on a table of Q, and this problem is not tabular. Use {} or {}.",
                       quote(algorithm.label()), spelled("algorithm", "sa"), spelled("algorithm", "nesa"));
  }
  if (rule.dynamics.by_sweeps() && instance.sampling != Sampling::clock) {
    return fmt::format("{} takes the pairs one at a time, in turn. Use {}.", rule.name, spelled("sampling", "clock"));
  }
  if (precision == Precision::double_precision) return std::nullopt;
  if (!tabular)
    return fmt::format("{} is built and tested for tabular Q-learning alone. Use {}.", spelled("precision", "single"),
                       spelled("precision", "double"));
  if (rule.single_fault.empty() || rule.most_single_steps > 0) return std::nullopt;
  return fmt::format("{} cannot run in single precision: {}. Leave it out, or use {}.", quote(algorithm.label()),
                     rule.single_fault, spelled("precision", "double"));
}

namespace {

Eigen::MatrixXd mean_matrix_for(const Algorithm::Definition& algorithm, const Instance& instance) {
  if (const WrittenProblem* written = instance.problem.written(); written != nullptr && !written->has_matrices()) {
    refuse("{} needs the mean matrix, which for a written problem is known only up to d = {}. Use {}.",
           quote(algorithm.label), WrittenProblem::kLargestWithMatrices, spelled("algorithm", "averaged"));
  }
  if (instance.problem.dimension() > kLargestWithSharedMatrix) {
    refuse("{} needs the whole mean matrix, and the limit for that is {} dimensions. Use {} or {}.",
           quote(algorithm.label), figure(kLargestWithSharedMatrix), spelled("algorithm", "watkins"),
           spelled("algorithm", "nesa"));
  }
  return instance.pairs_in_sum() * linearise(instance)->mean_matrix();
}

// −A⁻¹, column by column.
std::vector<double> newton_matrix(const Algorithm::Definition& algorithm, const Instance& instance) {
  if (const WrittenProblem* written = instance.problem.written(); written != nullptr && !written->field.has_root)
    refuse("{} needs the mean matrix at the root, and no root was found. State it, as in solution = 1, or use {}.",
           quote(algorithm.label), spelled("algorithm", "snr"));
  const Eigen::MatrixXd A = mean_matrix_for(algorithm, instance);
  if (const auto gain = solve_if_regular(A, -Eigen::MatrixXd::Identity(A.rows(), A.rows()))) return by_columns(*gain);
  refuse("{} inverts the mean matrix, which is singular to rounding. Use {}{}.", quote(algorithm.label),
         spelled("algorithm", "snr"),
         instance.chain.sampling == Sampling::online ? ", or " + spelled("sampling", "iid") : "");
}

FittedAlgorithm fit_built_in(const Algorithm::Definition& algorithm, const Instance& instance) {
  const int d = instance.problem.dimension();
  FittedAlgorithm fitted{&algorithm.rule, &rule_that_runs(algorithm, instance.problem), algorithm.parameters,
                         given_matrix(algorithm, "matrix", d), given_matrix(algorithm, "momentum", d)};
  const Dynamics& rule = fitted.declared();
  const bool newton = (rule.newton() && !rule.estimates_matrix()) || algorithm.asks_for_newton();
  fitted.whitened = (newton || rule.newton()) && fitted.momentum_matrix.empty() && gains_from_whitening(instance);
  const Instance& working = fitted.whitened ? instance.rescaling->instance : instance;
  if (rule.inverts_mean()) fitted.parameters.prior = prior_of(working);
  if (newton) fitted.gain_matrix = newton_matrix(algorithm, working);
  if (rule.mean_momentum() && fitted.running().given_momentum()) {
    const Eigen::MatrixXd A = mean_matrix_for(algorithm, working);
    fitted.momentum_matrix = by_columns(Eigen::MatrixXd::Identity(d, d) + fitted.parameters.zeta * A);
  }
  return fitted;
}

// With the values and the arrays that its equations read.
RuleEquations given_to_equations(const Algorithm::Definition& algorithm, const Instance& instance) {
  using equations::array_for;
  const std::size_t d = instance.problem.dimension();
  RuleEquations own{algorithm.script ? algorithm.script : algorithm.rule.equations, {}, instance.problem.arrays};
  for (const auto& [name, matrix] : algorithm.matrices)
    own.arrays[name] = {{matrix.rows, matrix.columns}, matrix.values};
  if (own.script->mentions("prior")) {
    std::vector<double> prior(d, prior_of(instance));
    for (std::size_t k = 0; k < d && instance.problem.written() != nullptr; ++k) {
      if (const double slope = instance.problem.written()->field.mean_matrix(k, k); slope != 0)
        prior[k] *= std::abs(slope);
    }
    own.arrays[array_for("prior")] = {{d}, prior};
  }
  for (const ParameterInfo& parameter : algorithm.declared()) {
    std::string name(parameter.name);
    const std::string text = algorithm.text_of(name);
    const auto number = algorithm.given.numbers.find(name);
    std::ranges::replace(name, '-', '_');
    if (number != algorithm.given.numbers.end()) own.parameters[name] = number->second;
    if (text == parameter.fallback_text || text.empty()) continue;
    if (!parameter.takes_matrix) {
      own.parameters[name] = 1;
      continue;
    }
    const std::vector<double> columns =
        parameter.is_word(text) ? newton_matrix(algorithm, instance) : given_matrix(algorithm, name, d);
    own.arrays[array_for(name)] = {{d, d}, to_matrix(view(columns).reshaped(d, d)).values};
  }
  return own;
}

}  // namespace

// A pair of floats has the range of one, which e^x leaves at x = 89.
std::optional<std::string> obstacle_to_single(const FittedAlgorithm& fitted) {
  using namespace equations;
  if (!fitted.from_equations) return std::nullopt;
  const auto because = [&](const std::string& cause) {
    return fmt::format("{} cannot run in single precision, whose numbers lie from 1e-30 to 1e30, since it {}. Use {}.",
                       fitted.title, cause, spelled("precision", "double"));
  };
  if (fitted.has_own_path())
    return fmt::format("{} draws its own actions, which is built for doubles alone. Use {}.", fitted.title,
                       spelled("precision", "double"));
  if (!fitted.from_equations->kernel.observed_step.loops.empty() || fitted.has_other_samples())
    return fmt::format("{} has a loop or many samples in a step, which are built for doubles alone. Use {}.",
                       fitted.title, spelled("precision", "double"));
  const std::vector<Node>& nodes = fitted.from_equations->kernel.observed_step.nodes;
  for (const Node& node : nodes) {
    for (const double x : node.values ? std::span(*node.values) : std::span<const double>()) {
      if (x != 0 && std::isfinite(x) && std::abs(std::log10(std::abs(x))) > 30 && (node.size == 1 || std::abs(x) > 1))
        return because(fmt::format("reads {}", x));
    }
    if ((node.op == Op::exp || node.op == Op::expm1 || node.op == Op::softplus || node.op == Op::sigmoid ||
         node.op == Op::power) &&
        (nodes[node.operands.back()].depends & Depends::kState) != 0)
      return because("has an exponent that depends on a state");
  }
  return std::nullopt;
}

FittedAlgorithm fit(const Algorithm& algorithm, const Instance& instance, const Goal& goal) {
  const Algorithm::Definition& own = algorithm.definition();
  const bool is_written = own.script || instance.needs_equations();
  FittedAlgorithm fitted = is_written ? FittedAlgorithm{&written_rule(), &written_rule()} : fit_built_in(own, instance);
  fitted.title = quote(own.label);
  fitted.is_swept = !own.sweep.empty();
  if (!is_written && instance.problem.written() == nullptr) return fitted;
  fitted.from_equations = fit_equations(given_to_equations(own, instance), fitted.title, instance, goal);
  if (!is_written) return fitted;
  fitted.parameters.exponent = fitted.from_equations->scaling;
  for (const auto& [name, value] : fitted.from_equations->parameters) {
    if (name == "gain" || name == "offset") fitted.parameters.set(name, value);
  }
  return fitted;
}

std::vector<FittedAlgorithm> fit_all(const std::vector<Algorithm>& algorithms, const Instance& instance,
                                     const Settings& settings) {
  const Precision precision = settings.precision;
  std::vector<FittedAlgorithm> all_fitted;
  for (const Algorithm& algorithm : algorithms) {
    const std::optional<std::string> why = obstacle(algorithm, instance, precision);
    if (why && identified_part(instance) != nullptr && needs_inverse(algorithm)) throw NoInverse(*why);
    if (why) throw InputError(*why);
    const FittedAlgorithm& fitted = all_fitted.emplace_back(fit(algorithm, instance, settings.goal));
    if (const auto cause = precision == Precision::single_precision ? obstacle_to_single(fitted) : std::nullopt)
      throw InputError(*cause);
    if (settings.estimator == Estimator::controlled && (fitted.has_other_samples() || instance.needs_equations())) {
      refuse(
          "{} has no control variate, since it acts, or takes many samples in a step or ordered rows, or has episodes, "
          "noisy rewards, a target or an average reward. Use {}.",
          fitted.title, spelled("estimator", "plain"));
    }
  }
  find_partners(all_fitted);
  return all_fitted;
}

}  // namespace lyapsim
