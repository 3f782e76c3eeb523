#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/simulate/reference/expectation.hpp"
#include "lyapsim/lyapsim.hpp"

namespace lyapsim::test {

// Gives an environment variable a value while it lives, and then the one that it had.
class Variable {
 public:
  Variable(const char* name, const std::string& value);
  ~Variable();
  Variable(const Variable&) = delete;
  Variable& operator=(const Variable&) = delete;

 private:
  const char* name_;
  std::optional<std::string> before_;
};

// Points the library at the stand-in, as these words set it up, while it lives. Without them it changes nothing, and
// so a test gets the module that the program would.
class CudaModule {
 public:
  explicit CudaModule(const std::optional<std::string>& stand_in);

  // Why there is no GPU, if there is none.
  [[nodiscard]] static std::optional<std::string> absence();
  [[nodiscard]] static bool has_stand_in();

 private:
  std::optional<Variable> file_, setup_;
};

// Each rule with its defaults, and with every number changed.
std::vector<std::string> every_variant();

enum class Start : std::uint8_t { zero, random };

struct Recipe {
  std::vector<std::string> algorithms;  // of which those that do not apply are left out
  std::optional<Sampling> sampling;
  Start start = Start::random;
  std::uint64_t seed = 7;
  Precision precision = Precision::double_precision;
};

std::vector<std::string> those_that_run(const Problem& problem, const Recipe& recipe);

// Fails the test unless it has just those algorithms.
Plan plan_of(const Problem& problem, const Recipe& recipe);

// Snapshots of every algorithm.
std::vector<Snapshot> snapshots(Simulator& simulator, const Plan& plan);
bool same_bits(const std::vector<Snapshot>& a, const std::vector<Snapshot>& b);

// How many columns of a replication's inverse are not zero off the diagonal, if the first algorithm is a tabular Zap.
int live_columns_of_zap(const Plan& plan, const BatchState& batch, int replication);

}  // namespace lyapsim::test
