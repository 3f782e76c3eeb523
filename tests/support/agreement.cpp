#include "tests/support/agreement.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <set>

#include "host/driver/algorithm.hpp"
#include "host/driver/tables.hpp"
#include "host/problems/definition.hpp"

namespace lyapsim::test {
namespace {

double largest(const std::vector<double>& x) {
  double size = 0;
  for (const double value : x) size = std::max(size, std::abs(value));
  return size;
}

bool within(const std::vector<double>& expected, const double* actual, double margin) {
  return std::equal(expected.begin(), expected.end(), actual,
                    [&](double a, double b) { return std::abs(a - b) <= margin; });
}

}  // namespace

std::vector<std::string> every_algorithm() {
  const std::map<std::string_view, double> changed{
      {"gain", 1.3}, {"offset", 7}, {"exponent", 0.8}, {"zeta", 0.6}, {"burn-in", 20}};
  std::vector<std::string> algorithms;
  for (const RuleInfo& rule : rule_catalogue()) {
    std::string text = algorithms.emplace_back(rule.name);
    for (const ParameterInfo& p : rule.parameters) {
      text += fmt::format("{}{}={}", text == rule.name ? ':' : ',', p.name, changed.at(p.name));
    }
    algorithms.push_back(text);
  }
  return algorithms;
}

Plan plan_for(const Problem& problem, Sampling sampling, const std::vector<std::string>& algorithms, Start start,
              std::uint64_t seed) {
  const Mdp& mdp = problem.definition().mdp;
  std::vector<Method> methods;
  methods.reserve(algorithms.size());
  for (const std::string& algorithm : algorithms) methods.push_back(Algorithm(algorithm).definition().method);
  Plan plan = make_plan(mdp, make_chain(mdp, sampling), methods, seed);
  std::mt19937_64 random(seed);
  for (double& x : plan.initial_theta) x = start == Start::zero ? 0 : std::normal_distribution(0.0, 10.0)(random);
  return plan;
}

Expectation::Expectation(const Plan& plan, std::int64_t first, std::int64_t count, std::vector<std::int64_t> steps)
    : first_(first), count_(count), steps_(std::move(steps)), states_(plan.methods.size()) {
  for (int m = 0; m < std::ssize(states_); ++m) {
    for (std::int64_t r = first; r < first + count; ++r) states_[m].push_back(run_reference(plan, m, r, steps_));
  }
}

Expectation::Tally Expectation::check(Simulator& simulator) const {
  Tally tally{.paths = static_cast<int>(std::ssize(states_) * count_)};
  std::set<std::pair<int, std::int64_t>> parted;
  simulator.start(first_, count_);
  for (std::size_t k = 0; k < steps_.size(); ++k) {
    simulator.advance(steps_[k] - (k == 0 ? 0 : steps_[k - 1]) - 1);
    simulator.observe(1);
    for (int m = 0; m < std::ssize(states_); ++m) {
      const Snapshot snapshot = simulator.snapshot(m);
      for (std::int64_t r = 0; r < count_; ++r) {
        const ReferenceRun& expected = states_[m][r][k];
        const std::size_t row = r * expected.theta.size();
        // An increment is about 1/n of θ, and is held to that much finer a margin.
        const double margin = 1e-7 * largest(expected.theta);
        const double fine_margin = 1e-7 * largest(expected.increment) + 10 * margin / static_cast<double>(steps_[k]);
        const bool equal = within(expected.theta, &snapshot.theta[row], margin) &&
                           within(expected.increment, &snapshot.increment[row], fine_margin);
        if (equal || !parted.emplace(m, r).second) continue;
        ++(expected.met_tie ? tally.excused : tally.wrong);
        if (!expected.met_tie && tally.first_fault.empty()) {
          tally.first_fault = fmt::format("method {}, replication {}, step {}", m, first_ + r, steps_[k]);
        }
      }
    }
  }
  return tally;
}

}  // namespace lyapsim::test
