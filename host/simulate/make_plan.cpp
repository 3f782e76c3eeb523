#include "host/simulate/make_plan.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/probability.hpp"
#include "host/model/problems/rank_one.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/simulate/fitting.hpp"

namespace lyapsim {
namespace {

constexpr int kLargestWithMatrix = 30'000;  // dimension whose square kernels can index

// A row has a column for every pair of every state that can follow, since any of them may be greedy at some time.
// An outcome that ends the episode adds zero to some entry of its row, so it counts its own state as following.
template <class Number>
void add_pattern(const Mdp& mdp, TabularTables<Number>& tables) {
  std::map<int, int> previous;
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    const std::span<TabularOutcome<Number>> outcomes =
        std::span(tables.outcomes).subspan(mdp.first_outcome[pair], mdp.outcomes_of(pair).size());
    std::map<int, int> position;  // in the row, of the first pair of each following state
    for (const TabularOutcome<Number>& outcome : outcomes)
      position[outcome.next_pair] = static_cast<int>(outcome.next_actions);
    std::vector<std::int32_t> columns;
    for (auto& [first, place] : position) {
      const int actions = std::exchange(place, static_cast<int>(columns.size()));
      for (int a = 0; a < actions; ++a) columns.push_back(first + a);
    }
    for (TabularOutcome<Number>& outcome : outcomes) outcome.entry = tables.entries + position[outcome.next_pair];
    const auto width = static_cast<std::int32_t>(columns.size());
    if (position == previous && tables.blocks.back().height < RowBlock::kMaxHeight) {
      ++tables.blocks.back().height;
    } else {
      tables.blocks.push_back({pair, 1, static_cast<std::int32_t>(tables.columns.size()), width, tables.entries});
      tables.columns.insert(tables.columns.end(), columns.begin(), columns.end());
    }
    tables.entries += width;
    previous = std::move(position);
  }
}

// An absorbing state may have any weight. TrackingSnr is fastest if the residuals that the prior leaves there
// stay, over their weight, well under those that noise leaves elsewhere.
std::vector<double> tracking_weights(const Mdp& mdp, const Solution& solution, const std::vector<bool>& indifferent) {
  constexpr double kHundredPriors = 1e-4;
  const double from_prior = kHundredPriors * view(solution.q).cwiseAbs().maxCoeff();
  const double noise = typical_noise(mdp, solution);
  const double least = from_prior < noise ? std::max(from_prior / noise, 1 - mdp.discount) : 1;
  std::vector<bool> absorbs = indifferent;
  for (const Mdp::Outcome& o : mdp.outcomes) {
    if (o.ends || o.next_state != mdp.state_of(o.pair)) absorbs[mdp.state_of(o.pair)] = false;
  }
  std::vector<double> weights(mdp.dimension());
  for (int pair = 0; pair < mdp.dimension(); ++pair) weights[pair] = absorbs[mdp.state_of(pair)] ? least : 1;
  return weights;
}

template <class Number>
TabularTables<Number> tabular_tables(const DecisionProblem& problem, bool keeps_matrix) {
  constexpr bool kCentred = std::is_same_v<Number, float>;
  const auto& [mdp, solution, features, lambda] = problem;
  TabularTables<Number> tables{
      .first_pair = mdp.first_pair, .max_actions = mdp.most_actions(), .discount = static_cast<Number>(mdp.discount)};
  tables.outcomes.reserve(mdp.outcomes.size());
  for (const Mdp::Outcome& outcome : mdp.outcomes) {
    const int next = mdp.following(outcome);
    tables.outcomes.push_back({static_cast<Number>(kCentred ? solution.noise(mdp, outcome) : outcome.reward),
                               static_cast<Number>(mdp.discount_after(outcome)),
                               static_cast<Number>(mdp.action_count(next)), outcome.pair, mdp.first_pair[next], 0});
  }
  for (int pair = 0; kCentred && pair < mdp.dimension(); ++pair) {
    tables.advantage.push_back(
        static_cast<Number>(solution.q[pair] - solution.q[solution.best_pair[mdp.state_of(pair)]]));
  }
  tables.episodes_end = mdp.may_end();
  if (!keeps_matrix) return tables;
  add_pattern(mdp, tables);
  const std::vector<bool> indifferent = indifferent_states(mdp, solution);
  for (int pair = 0; pair < mdp.dimension(); ++pair)
    tables.indifferent.push_back(indifferent[mdp.state_of(pair)] ? 1 : 0);
  tables.weights = tracking_weights(mdp, solution, indifferent);
  return tables;
}

double largest_square(const Matrix& rows) { return view(rows).rowwise().squaredNorm().maxCoeff(); }

ModelTables tables_of(const DecisionProblem& problem, Precision precision, bool keeps_matrix) {
  if (precision == Precision::single_precision) return tabular_tables<float>(problem, keeps_matrix);
  if (!problem.features) return tabular_tables<double>(problem, keeps_matrix);
  const Mdp& mdp = problem.mdp;
  const auto d = static_cast<int>(problem.features->columns);
  FeatureTables tables{{},
                       problem.features->values,
                       d,
                       mdp.most_actions(),
                       problem.lambda,
                       Target::bootstrapped,
                       largest_square(*problem.features)};
  tables.features.resize(tables.features.size() + static_cast<std::size_t>(d) * tables.max_actions);
  for (const Mdp::Outcome& outcome : mdp.outcomes) {
    const int next = mdp.following(outcome);
    tables.outcomes.push_back({outcome.reward, mdp.discount_after(outcome), static_cast<double>(mdp.action_count(next)),
                               outcome.pair * d, mdp.first_pair[next] * d});
  }
  return tables;
}

ModelTables tables_of(const Regression& regression, Precision /*precision*/, bool /*keeps_matrix*/) {
  const auto d = static_cast<int>(regression.x.columns);
  FeatureTables tables{{}, regression.x.values, d, 1, 0, regression.loss_info().target, largest_square(regression.x)};
  for (int row = 0; row < std::ssize(regression.y); ++row)
    tables.outcomes.push_back({regression.y[row], 0, 1, row * d, row * d});
  return tables;
}

ModelTables tables_of(const LinearSystem& system, Precision /*precision*/, bool /*keeps_matrix*/) {
  LinearTables tables{.vectors = system.b.values, .dimension = static_cast<int>(system.b.columns)};
  for (const Matrix& rows : system.A) {
    const Eigen::MatrixXd A = view(rows);
    tables.matrices.insert(tables.matrices.end(), A.data(), A.data() + A.size());
  }
  tables.units = to_vector(balancing_units(entry_sizes(system)));
  return tables;
}

// Its kernels carry their own.
ModelTables tables_of(const WrittenProblem& problem, Precision /*precision*/, bool /*keeps_matrix*/) {
  return LinearTables{.dimension = problem.dimension};
}

BellmanTables bellman_tables(const DecisionProblem& problem) {
  const auto& [mdp, solution, features, lambda] = problem;
  BellmanTables tables{mdp.first_pair, {}, {}, features ? features->values : std::vector<double>()};
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    double reward = 0 - solution.rate;
    for (const Mdp::Outcome& o : mdp.outcomes_of(pair)) {
      reward += o.probability * o.ratio * o.reward;
      if (!o.ends) tables.links.push_back({o.probability * o.ratio * mdp.discount, o.next_state});
    }
    const bool optimal = solution.ties(solution.best_pair[mdp.state_of(pair)], pair);
    tables.pairs.push_back({reward, static_cast<std::int32_t>(tables.links.size()), optimal ? 1 : 0});
  }
  return tables;
}

}  // namespace

std::vector<double> initial_theta(const Problem::Definition& problem, const Settings& settings) {
  std::vector<double> theta = settings.initial_theta;
  const std::size_t d = problem.dimension();
  if (theta.size() <= 1) theta.assign(d, theta.empty() ? 0.0 : double{theta[0]});
  if (theta.size() != d || !(view(theta).array().abs() <= kLargestEntry).all()) {
    refuse("{} has {} numbers, and the problem has {} coordinates. Give one for each, or one for all, up to {}.",
           spelled("initial"), theta.size(), d, kLargestEntry);
  }
  problem.flip_if_cost(theta);
  return theta;
}

std::vector<double> whitened_start(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings) {
  constexpr double kFarthest = 1e3;  // times the residuals, which leaves a bias of under 10⁻³ deviations
  const Rescaling& whitened = *instance.rescaling;
  std::vector<double> start = whitened.basis.from_user(initial_theta(instance.problem, settings));
  const Parameters& p = fitted.parameters;
  const bool least_squares = instance.problem.info().loss != nullptr && !instance.problem.info().curved();
  if (!least_squares || !fitted.declared().inverts_mean() || p.gain != 1 || p.exponent != 1 || p.offset != 0)
    return start;
  const auto fit = view(whitened.instance.theta_star);
  double squares = 0;
  for (const RankOneSamples::Term& term : RankOneSamples(whitened.instance, fit).terms)
    squares += term.error * term.error;
  const double residual = std::sqrt(squares / static_cast<double>(instance.chain.events.size()));
  const double distance = (view(start) - fit).norm();
  if (residual == 0 || distance <= kFarthest * residual) return start;
  return to_vector(fit + kFarthest * residual / distance * (view(start) - fit));
}

Plan make_plan(const Instance& instance, std::vector<FittedAlgorithm> all_fitted, const Settings& settings) {
  const Problem::Definition& problem = instance.problem;
  const bool keeps_matrix =
      std::ranges::any_of(all_fitted, [](const FittedAlgorithm& m) { return m.runs_as->cost == Cost::matrix; });
  if (keeps_matrix && problem.dimension() > kLargestWithMatrix) {
    refuse(
        "snr, zap and the polsa rules keep a matrix in every replication, which is too large for memory in {} "
        "dimensions; the limit is {}. Use {} or {}, which keep none.",
        figure(problem.dimension()), figure(kLargestWithMatrix), spelled("algorithm", "watkins"),
        spelled("algorithm", "nesa"));
  }
  const auto tables = [&](const Model& model) {
    return std::visit([&](const auto& own) { return tables_of(own, settings.precision, keeps_matrix); }, model);
  };
  Plan plan{tables(problem.model),
            make_sampler(instance.chain),
            problem.decision() != nullptr ? bellman_tables(*problem.decision()) : BellmanTables{},
            std::move(all_fitted),
            initial_theta(problem, settings),
            instance.theta_star,
            settings.seed,
            settings.iterations};
  plan.is_trajectory = instance.chain.sampling == Sampling::online;
  plan.has_close_actions =
      problem.info().tabular() && has_close_actions(problem.decision()->mdp, problem.decision()->solution);
  plan.may_track_or_count = problem.may_track_or_count;
  plan.replications = settings.replications;
  plan.counts_episodes = instance.acting.counts_episodes;
  if (const Matrix* covariance = problem.gaussian_noise()) {
    const Eigen::MatrixXd factor = square_root(view(*covariance));
    plan.sampler.noise_factor.assign(factor.data(), factor.data() + factor.size());
    plan.sampler.noise_rank = static_cast<std::int32_t>(factor.cols());
  }
  if (std::ranges::any_of(plan.algorithms, &FittedAlgorithm::whitened)) {
    const Basis& basis = instance.rescaling->basis;
    plan.whitened = {std::get<FeatureTables>(tables(instance.rescaling->problem.model)),
                     to_matrix(basis.to_user * Eigen::MatrixXd::Identity(plan.dimension(), plan.dimension())).values};
  }
  for (FittedAlgorithm& fitted : plan.algorithms) {
    if (fitted.whitened) fitted.whitened_start = whitened_start(instance, fitted, settings);
  }
  if (const Identified* identified = identified_part(instance))
    plan.projection = to_matrix(identified->projection()).values;
  return plan;
}

Plan make_noise_plan(const Instance& instance, const Plan& plan) {
  const Rule& rule = built_in_rule("noise-sum");
  FittedAlgorithm sum{&rule, &rule};
  if (instance.problem.written() != nullptr)
    sum = fit(Algorithm::from_equations("estimate = state(zeros(d))\nestimate += f(solution)\ntheta = solution"),
              instance);
  sum.title = "the control variate";
  const auto tables = [](const auto& own) { return tables_of(own, Precision::double_precision, false); };
  return {std::visit(tables, instance.problem.model),
          plan.sampler,
          {},
          {sum},
          plan.theta_star,
          plan.theta_star,
          plan.seed,
          plan.iterations};
}

}  // namespace lyapsim
