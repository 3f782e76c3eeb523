#pragma once

#include "lyapsim/cluster.hpp"
#include "lyapsim/devices.hpp"
#include "lyapsim/error.hpp"
#include "lyapsim/experiment.hpp"
#include "lyapsim/folder.hpp"
#include "lyapsim/matrix.hpp"
#include "lyapsim/output.hpp"
#include "lyapsim/problem.hpp"
#include "lyapsim/result.hpp"
#include "lyapsim/settings.hpp"
