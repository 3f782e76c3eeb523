#include "host/base/text/wording.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <numeric>

#include "host/base/text/number.hpp"

namespace lyapsim {

std::string quote(std::string_view text, std::size_t longest) {
  std::size_t length = std::min(text.size(), longest);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;  // inside a UTF-8 character
  std::string shown(text.substr(0, length));
  std::replace_if(
      shown.begin(), shown.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, '?');
  return fmt::format("'{}{}'", shown, length < text.size() ? "..." : "");
}

std::string shell_word(std::string_view text) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::string_view("_-+./:,=%@").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string(R"('\'')") : std::string(1, c);
  return word + "'";
}

std::string plain_name(std::string text) {
  for (char& c : text) {
    if (std::isalnum(static_cast<unsigned char>(c)) == 0 && (c != '-' || &c == text.data())) c = '_';
  }
  return text;
}

std::string nearest(std::string_view word, const std::vector<std::string>& known) {
  word = word.substr(0, 100);
  return std::ranges::min(known, {}, [word](std::string_view other) {
    other = other.substr(0, 100);
    std::vector<std::size_t> edits(other.size() + 1);
    std::iota(edits.begin(), edits.end(), 0);
    for (const char letter : word) {
      std::size_t diagonal = edits[0]++;
      for (std::size_t k = 1; k < edits.size(); ++k)
        diagonal = std::exchange(
            edits[k], std::min({edits[k] + 1, edits[k - 1] + 1, diagonal + (letter == other[k - 1] ? 0 : 1)}));
    }
    return edits.back();
  });
}

std::string listing(const std::vector<std::string>& items, std::size_t most) {
  const std::size_t shown = std::min(items.size(), most);
  std::string text;
  for (std::size_t k = 0; k < shown; ++k) {
    if (k > 0) text += k + 1 == items.size() ? " and " : ", ";
    text += items[k];
  }
  return shown == items.size() ? text : fmt::format("{} and {} more", text, items.size() - shown);
}

std::string joined(std::string first, const std::string& second) {
  return first.append(first.empty() || second.empty() ? "" : " ").append(second);
}

std::string point_text(const std::vector<double>& x) {
  const std::string text = fmt::format("{:.6g}", fmt::join(x.begin(), x.size() > 6 ? x.begin() + 6 : x.end(), ", "));
  return x.size() == 1 ? text : "(" + text + (x.size() > 6 ? ", ...)" : ")");
}

std::string shape_text(const std::vector<std::size_t>& shape) { return fmt::format("({})", fmt::join(shape, ", ")); }

std::string figure(double x) {
  if (!(std::abs(x) >= 99.95 && std::abs(x) < 1e12)) return fmt::format("{:.3g}", x);
  std::string digits = fmt::format("{:.0f}", std::abs(x));
  for (auto at = std::ssize(digits) - 3; at > 0; at -= 3) digits.insert(at, ",");
  return x < 0 ? "-" + digits : digits;
}

double two_digits(double x) { return parse_decimal(fmt::format("{:.2g}", x)).value_or(x); }

std::string rate_text(double rate) { return rate == -1 ? "log n / n" : fmt::format("n^{:.3g}", rate); }

std::string byte_size(double bytes) {
  constexpr std::array kUnits{"bytes", "kB", "MB", "GB", "TB", "PB"};
  std::size_t unit = 0;
  for (; bytes >= 1000 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return figure(bytes) + " " + kUnits.at(unit);
}

std::string duration(double seconds) {
  if (seconds < 10) return fmt::format("{:.1f} s", seconds);
  if (seconds < 120) return fmt::format("{:.0f} s", seconds);
  if (seconds < 2 * 3600) return fmt::format("{:.0f} min", seconds / 60);
  if (seconds < 48 * 3600) return fmt::format("{:.1f} h", seconds / 3600);
  return figure(seconds / 86400) + " days";
}

}  // namespace lyapsim
