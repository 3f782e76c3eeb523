#pragma once

#include <memory>

#include "host/simulate/plan/simulator.hpp"
#include "host/theory/control/control.hpp"

namespace lyapsim {

// Null for the plain estimator.
std::shared_ptr<const Control> control_for(const Instance& instance, const Plan& plan, const Settings& settings,
                                           const Allowance::Listener& listener = {});

// One rank's simulator of a run. With a control, its measurements have the sums of the control variates too. The plan
// must outlive it.
std::unique_ptr<Simulator> make_run_simulator(const Instance& instance, const Plan& plan, const Hardware& hardware,
                                              const std::shared_ptr<const Control>& control);

}  // namespace lyapsim
