#pragma once

#include <string>
#include <vector>

#include "lyapsim/settings.hpp"

namespace lyapsim {

/// This machine's processor and GPUs, or why it has none to use, as text for a person.
std::string describe_devices();

/// One update rule on one back end, against the naive reference.
struct SelfTest {
  std::string hardware;
  std::string problem;
  std::string algorithm;
  bool agrees = false;
  double difference = 0;  ///< the largest, relative to θ
  double steps_per_second = 0;
};

/// Every rule on the back end that `hardware` names, or on each that there is. Throws InputError if it is missing.
std::vector<SelfTest> self_test(const Hardware& hardware = {});

std::string summary(const std::vector<SelfTest>& tests);

}  // namespace lyapsim
