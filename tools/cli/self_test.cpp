// The trials run in a child process, and a new child takes over after each failure.
#include "tools/cli/self_test.hpp"

#include <sys/mman.h>

#include <iostream>
#include <memory>

#include "host/base/system/child_process.hpp"
#include "host/io/report/self_test.hpp"
#include "host/simulate/self_test.hpp"

namespace lyapsim::cli {
namespace {

// The children write it, in memory that they share with their parent.
struct TrialCounts {
  std::size_t all = 0, begun = 0, agreed = 0;
};

auto shared_counts() {
  void* const memory = mmap(nullptr, sizeof(TrialCounts), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  const auto release = [](TrialCounts* counts) { munmap(counts, sizeof(TrialCounts)); };
  return std::unique_ptr<TrialCounts, decltype(release)>(new (memory) TrialCounts, release);
}

void run_until_failure(const Hardware& hardware, const SelfTestFilter& filter, TrialCounts& counts) {
  const std::vector<SelfTestTrial> trials = self_test_trials(hardware, filter);
  if (counts.all == 0) {
    counts.all = trials.size();
    std::cout << describe_devices();
  }
  if (trials.size() != counts.all) throw std::runtime_error("A GPU no longer answers. See whether nvidia-smi works.");
  for (bool agrees = true; agrees && counts.begun < counts.all;) {
    const std::size_t k = counts.begun++;
    std::cout << trial_opening(trials[k].subject, k > 0 ? &trials[k - 1].subject : nullptr) << std::flush;
    const SelfTest test = trials[k].run();
    std::cout << trial_outcome(test) << std::flush;
    agrees = test.agrees;
    counts.agreed += agrees ? 1 : 0;
  }
}

}  // namespace

void test_self(const Hardware& hardware, const SelfTestFilter& filter) {
  const auto counts = shared_counts();
  do {
    const std::size_t before = counts->begun;
    try {
      in_child_process([&] { return run_until_failure(hardware, filter, *counts), std::string(); });
    } catch (const std::runtime_error& failure) {
      if (counts->begun == before) throw;
      std::cout << trial_outcome({.fault = failure.what()}) << std::flush;
    }
  } while (counts->begun < counts->all);
  std::cout << self_test_conclusion(counts->agreed, counts->all) << std::flush;
  if (counts->agreed < counts->all) throw std::runtime_error("The self-test failed.");
}

}  // namespace lyapsim::cli
