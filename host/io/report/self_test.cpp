#include "host/io/report/self_test.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace lyapsim {

std::string trial_opening(const SelfTest& test, const SelfTest* before) {
  const bool is_first = before == nullptr || before->hardware != test.hardware;
  return fmt::format("{}  {:<66} ", is_first ? "\nOn " + test.hardware + ":\n" : "", test.name());
}

std::string trial_outcome(const SelfTest& test) {
  if (test.agrees) return fmt::format("agrees to {:.0e}, at {:.2g} steps/s\n", test.difference, test.steps_per_second);
  return fmt::format("FAILS\n    {}\n", test.fault);
}

std::string self_test_conclusion(std::size_t agreed, std::size_t trials) {
  if (agreed == trials) return trials == 1 ? "\nThe trial agrees.\n" : fmt::format("\nAll {} trials agree.\n", trials);
  return fmt::format("\n{} of {} trials FAILED. Do not use that back end, and please report this output.\n",
                     trials - agreed, trials);
}

std::string summary(const std::vector<SelfTest>& tests) {
  std::string text;
  const SelfTest* before = nullptr;
  for (const SelfTest& test : tests) text += trial_opening(test, std::exchange(before, &test)) + trial_outcome(test);
  return text + self_test_conclusion(std::ranges::count(tests, true, &SelfTest::agrees), tests.size());
}

}  // namespace lyapsim
