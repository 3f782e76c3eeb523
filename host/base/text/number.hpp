#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace lyapsim {

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);

// A finite decimal number, with an optional sign and exponent, and nothing else.
std::optional<double> parse_decimal(std::string_view text);

// The same, or a percentage, or digits grouped as in 1_000_000.
std::optional<double> parse_number(std::string_view text);

// NaN, an infinity, or a truth value as 1 or 0, in any usual spelling.
std::optional<double> parse_word_value(std::string_view text);

// One of those, or a number, a percentage or a fraction.
std::optional<double> parse_any_value(std::string_view text);

// A whole number that is not negative, exactly: 1000000, 1_000_000 or 1e6.
std::optional<std::uint64_t> parse_count(std::string_view text);

}  // namespace lyapsim
