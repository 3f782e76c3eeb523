#pragma once

#include "lyapsim/error.hpp"
#include "lyapsim/experiment.hpp"
#include "lyapsim/output.hpp"
#include "lyapsim/problem.hpp"
#include "lyapsim/result.hpp"
#include "lyapsim/settings.hpp"
