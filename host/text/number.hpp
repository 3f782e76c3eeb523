#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace lyapsim {

std::string_view trim(std::string_view text);

// A finite decimal number, with an optional sign and exponent, and nothing else.
std::optional<double> parse_decimal(std::string_view text);

// The same, or a percentage, or digits grouped as in 1_000_000.
std::optional<double> parse_number(std::string_view text);

// A whole number that is not negative, exactly: 1000000, 1_000_000 or 1e6.
std::optional<std::uint64_t> parse_count(std::string_view text);

}  // namespace lyapsim
