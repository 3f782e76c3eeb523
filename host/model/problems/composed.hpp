#pragma once

#include <string>
#include <string_view>

namespace lyapsim {

// A name in Unicode's composed form, NFC, so that é is one name whether it was typed as one character or as two.
std::string composed(std::string_view name);

}  // namespace lyapsim
