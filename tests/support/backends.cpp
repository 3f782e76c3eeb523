#include "tests/support/backends.hpp"

#include <fmt/core.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>
#include <random>
#include <set>

#include "host/model/algorithms/algorithm.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {

constexpr const char* kStandIn = "liblyapsim_stand_in.so";

Variable::Variable(const char* name, const std::string& value) : name_(name) {
  if (const char* before = std::getenv(name)) before_ = before;
  setenv(name, value.c_str(), 1);
}

Variable::~Variable() { before_ ? setenv(name_, before_->c_str(), 1) : unsetenv(name_); }

CudaModule::CudaModule(const std::optional<std::string>& stand_in) {
  if (!stand_in) return;
  file_.emplace("LYAPSIM_CUDA_MODULE", beside_tests(kStandIn));
  setup_.emplace("LYAPSIM_STAND_IN", *stand_in);
}

bool CudaModule::has_stand_in() { return std::filesystem::exists(beside_tests(kStandIn)); }

std::optional<std::string> CudaModule::absence() {
  const cuda::Devices devices = find_devices();
  return devices.list.empty() ? std::optional(devices.cause) : std::nullopt;
}

std::vector<std::string> every_variant() {
  const std::map<std::string_view, double> changed{{"gain", 1.3}, {"offset", 7},     {"burn-in", 20},     {"mu", 0.97},
                                                   {"zeta", 0.6}, {"momentum", 0.4}, {"forgetting", 0.85}};
  std::vector<std::string> algorithms = every_algorithm();
  for (const Rule& rule : built_in_rules()) {
    if (!rule.equations) continue;
    std::string text(rule.name);
    for (const ParameterInfo& p : rule.parameters) {
      if (p.accepts != nullptr)
        text += fmt::format("{}{}={}", text == rule.name ? ':' : ',', p.name,
                            changed.contains(p.name) ? changed.at(p.name) : 0.8);
    }
    if (text != rule.name) algorithms.push_back(text);
  }
  algorithms.insert(algorithms.end(), {"nesa:form=difference,mu=0.9,zeta=0.5", "sa:exponent=0,gain=0.05"});
  return algorithms;
}

// Written out here, so that a rule which the library wrongly refuses cannot drop out of the tests unseen.
std::vector<std::string> those_that_run(const Problem& problem, const Recipe& recipe) {
  const bool tabular = problem.definition().kind() == ProblemKind::tabular;
  const bool single = recipe.precision == Precision::single_precision;
  std::vector<std::string> kept = recipe.algorithms;
  std::erase_if(kept, [&](const std::string& label) {
    const std::string_view rule = specification_name(label);
    if (rule == "speedy") return !tabular || recipe.sampling != Sampling::clock || single;
    return (rule == "watkins" && !tabular) ||
           (single && (rule == "snr" || label.find("form=difference") != std::string::npos));
  });
  return kept;
}

Plan plan_of(const Problem& problem, const Recipe& recipe) {
  Experiment experiment;
  experiment.algorithms = std::vector<Algorithm>(recipe.algorithms.begin(), recipe.algorithms.end());
  experiment.sampling = recipe.sampling;
  experiment.seed = recipe.seed;
  experiment.precision = recipe.precision;
  experiment.iterations = 60;  // so that longer runs pass the end of the tables by visit count
  std::mt19937_64 random(recipe.seed);
  for (int k = 0; recipe.start == Start::random && k < problem.dimension(); ++k) {
    experiment.initial_theta.push_back(std::normal_distribution(0.0, 2.0)(random));
  }
  Plan plan = plan_for(problem, experiment);
  std::vector<std::string> planned;
  for (const Algorithm& algorithm : experiment.algorithms) planned.push_back(algorithm.label());
  EXPECT_EQ(planned, those_that_run(problem, recipe));
  return plan;
}

std::vector<Snapshot> snapshots(Simulator& simulator, const Plan& plan) {
  std::vector<Snapshot> all;
  all.reserve(plan.algorithms.size());
  for (int m = 0; m < std::ssize(plan.algorithms); ++m) all.push_back(simulator.snapshot(m));
  return all;
}

bool same_bits(const std::vector<Snapshot>& a, const std::vector<Snapshot>& b) {
  return std::ranges::equal(
      a, b, [](const Snapshot& x, const Snapshot& y) { return x.theta == y.theta && x.increment == y.increment; });
}

int live_columns_of_zap(const Plan& plan, const BatchState& batch, int replication) {
  const int d = plan.dimension();
  const AlgorithmState& state = batch.algorithms.front();
  const int theta_slots = d + std::get<TabularTables<double>>(plan.model).max_actions - 1;
  const double* const inverse = &state.values[replication * state.slots + theta_slots];
  std::set<int> live;
  for (int k = 0; k < d * d; ++k) {
    if (k / d != k % d && inverse[k] != 0) live.insert(k % d);
  }
  return static_cast<int>(live.size());
}

}  // namespace lyapsim::test
