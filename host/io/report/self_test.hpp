#pragma once

#include <cstddef>
#include <string>

#include "lyapsim/devices.hpp"

// The self-test's text, in pieces that can be printed as it goes.
namespace lyapsim {

// The beginning of a trial's line, under a heading if the trial before it was on other hardware or there was none.
std::string trial_opening(const SelfTest& test, const SelfTest* before);

// The rest of that line, and then one with the fault if there is one.
std::string trial_outcome(const SelfTest& test);

std::string self_test_conclusion(std::size_t agreed, std::size_t trials);

}  // namespace lyapsim
