#pragma once

#include <string>
#include <string_view>

namespace lyapsim {

/// How a program's users type an option, such as "full-theory", or "sampling" with the value "iid". The value is empty
/// where a message names the option alone.
using OptionSpelling = std::string (*)(std::string_view option, std::string_view value);

/// For all later messages, advice and results of this process. The default, which null restores, gives the option
/// without dashes, as in sampling=iid.
void set_option_spelling(OptionSpelling spelling);

}  // namespace lyapsim
