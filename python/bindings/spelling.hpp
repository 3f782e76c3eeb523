#pragma once

#include <string>
#include <string_view>

namespace lyapsim::python {

// The Python package's OptionSpelling.
std::string as_keyword(std::string_view option, std::string_view value);

}  // namespace lyapsim::python
