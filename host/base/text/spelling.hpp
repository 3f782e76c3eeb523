#pragma once

#include <string>
#include <string_view>

#include "lyapsim/spelling.hpp"

namespace lyapsim {

// An option, as the user of this program would type it. The name is that of an experiment file's key.
std::string spelled(std::string_view option, std::string_view value = "");

}  // namespace lyapsim
