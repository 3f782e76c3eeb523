#include "host/text/number.hpp"

#include <charconv>
#include <cmath>
#include <string>

namespace lyapsim {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::string ungrouped(std::string_view text) {
  std::string plain;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const bool between_digits = k > 0 && k + 1 < text.size() && is_digit(text[k - 1]) && is_digit(text[k + 1]);
    if (text[k] != '_' || !between_digits) plain += text[k];
  }
  return plain;
}

template <class Number>
std::optional<Number> parse_whole_text(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  Number value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return value;
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::string_view kNoBreakSpace = "\u00A0";
  const auto is_space = [](char c) { return c == ' ' || c == '\t'; };
  while (!text.empty() && (is_space(text.front()) || text.starts_with(kNoBreakSpace))) {
    text.remove_prefix(is_space(text.front()) ? 1 : kNoBreakSpace.size());
  }
  while (!text.empty() && (is_space(text.back()) || text.ends_with(kNoBreakSpace))) {
    text.remove_suffix(is_space(text.back()) ? 1 : kNoBreakSpace.size());
  }
  return text;
}

std::optional<double> parse_decimal(std::string_view text) {
  const std::optional<double> value = parse_whole_text<double>(text);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

std::optional<double> parse_number(std::string_view text) {
  const bool percent = text.ends_with('%');
  const std::optional<double> value = parse_decimal(ungrouped(trim(text.substr(0, text.size() - (percent ? 1 : 0)))));
  return value && percent ? *value / 100 : value;
}

std::optional<std::uint64_t> parse_count(std::string_view text) {
  const std::string plain = ungrouped(trim(text));
  if (const auto exact = parse_whole_text<std::uint64_t>(plain)) return exact;
  const std::optional<double> value = parse_decimal(plain);
  if (!value || *value < 0 || *value > 0x1p53 || *value != std::floor(*value)) return std::nullopt;
  return static_cast<std::uint64_t>(*value);
}

}  // namespace lyapsim
