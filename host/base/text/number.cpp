#include "host/base/text/number.hpp"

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

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::optional<double> parse_word_value(std::string_view text) {
  if (text.empty() || is_digit(text.back())) return std::nullopt;
  const std::string word = lower_case(trim(text));
  if (word == "true" || word == "yes") return 1;
  if (word == "false" || word == "no") return 0;
  const std::optional<double> value = parse_whole_text<double>(word);
  return value && !std::isfinite(*value) ? value : std::nullopt;
}

std::optional<double> parse_any_value(std::string_view text) {
  if (const std::optional<double> word = parse_word_value(text)) return word;
  const std::size_t slash = text.find('/');
  const std::optional<double> top = parse_number(trim(text.substr(0, slash)));
  const std::optional<double> bottom =
      slash == std::string_view::npos ? 1 : parse_decimal(trim(text.substr(slash + 1)));
  return top && bottom && *bottom != 0 ? std::optional(*top / *bottom) : std::nullopt;
}

std::optional<std::uint64_t> parse_count(std::string_view text) {
  const std::string plain = ungrouped(trim(text));
  if (const auto exact = parse_whole_text<std::uint64_t>(plain)) return exact;
  const std::optional<double> value = parse_decimal(plain);
  if (!value || *value < 0 || *value > 0x1p53 || *value != std::floor(*value)) return std::nullopt;
  return static_cast<std::uint64_t>(*value);
}

}  // namespace lyapsim
