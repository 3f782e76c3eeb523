#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "host/base/text/spelling.hpp"
#include "lyapsim/error.hpp"

// Pieces of the sentences that users read.
namespace lyapsim {

template <class... Arguments>
[[noreturn]] void refuse(fmt::format_string<Arguments...> message, Arguments&&... arguments) {
  throw InputError(fmt::format(message, std::forward<Arguments>(arguments)...));
}

// A user's text in quotes, cut short and without control characters.
std::string quote(std::string_view text, std::size_t longest = 120);

// As a shell takes it for one word.
std::string shell_word(std::string_view text);

// With an underscore for each character that a file or a column should not have in its name.
std::string plain_name(std::string text);

// "a, b and c", or "a, b and 7 more".
std::string listing(const std::vector<std::string>& items, std::size_t most = 12);

// The one that the fewest edits turn into the word. There must be some.
std::string nearest(std::string_view word, const std::vector<std::string>& known);

// Two sentences with a space between them. Either may be empty.
std::string joined(std::string first, const std::string& second);

// "0.5", or "(1, 2.5, ...)" with six entries at most.
std::string point_text(const std::vector<double>& x);

// "(2, 3)"
std::string shape_text(const std::vector<std::size_t>& shape);

// Three or more significant digits, with thousands apart: 572,173 or 0.0312 or 1.2e+30.
std::string figure(double x);

// Rounded to two significant digits.
double two_digits(double x);

// "n^-0.40", or "log n / n" on the edge of stability, where the rate is −1.
std::string rate_text(double rate);

std::string byte_size(double bytes);
std::string duration(double seconds);

}  // namespace lyapsim
