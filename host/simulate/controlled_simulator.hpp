#pragma once

#include <memory>

#include "host/simulate/plan/simulator.hpp"
#include "host/theory/control/control.hpp"

namespace lyapsim {

// Null for the plain estimator.
std::shared_ptr<const Control> control_for(const Instance& instance, const Plan& plan, const Settings& settings,
                                           const Allowance::Listener& listener = {});

// With a control, the simulator's measurements then have the sums of the control variates too. The plan must outlive
// it.
std::unique_ptr<Simulator> with_control(std::unique_ptr<Simulator> algorithms, const Instance& instance,
                                        const Plan& plan, const Hardware& hardware,
                                        const std::shared_ptr<const Control>& control);

}  // namespace lyapsim
