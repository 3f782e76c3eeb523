#include "host/base/text/sweep.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

using Texts = std::vector<std::string>;

// Two whole numbers above 0.
bool looks_like_fraction(const std::vector<std::string_view>& values) {
  return values.size() == 2 && parse_count(values[0]).value_or(0) > 0 && parse_count(values[1]).value_or(0) > 0;
}

bool is_whole(double x) { return x == std::floor(x) && std::abs(x) <= 1e15; }

std::optional<Texts> whole_numbers(const std::string& where, std::string_view text) {
  const std::size_t dots = text.find("..");
  if (dots == std::string_view::npos) return std::nullopt;
  const std::optional<double> first = parse_number(text.substr(0, dots));
  const std::optional<double> last = parse_number(text.substr(dots + 2));
  if (!first || !last) return std::nullopt;
  if (!is_whole(*first) || !is_whole(*last) || *first > *last || text[dots + 2] == '.') {
    refuse("{}: {} must have two whole numbers, the lower first, as in 1..20. For other steps, use linspace(a,b,k).",
           where, quote(text));
  }
  check_grid_size(1, *last - *first + 1);
  Texts values;
  for (std::int64_t k = std::llround(*first); k <= std::llround(*last); ++k) values.push_back(std::to_string(k));
  return values;
}

// Fifteen digits leave out the rounding, so that geomspace(1,64,7) has an 8.
std::optional<Texts> evenly_spaced(const std::string& where, std::string_view text) {
  const auto geometric = arguments_of(text, "geomspace");
  const auto given = geometric ? geometric : arguments_of(text, "linspace");
  if (!given) return std::nullopt;
  const auto argument = [&](std::size_t k) {
    return given->size() == 3 ? parse_value((*given)[k]).value_or(NAN) : NAN;
  };
  const long double first = argument(0);
  const long double last = argument(1);
  const double count = argument(2);
  if (std::isnan(first + last) || !is_whole(count) || count < 1)
    refuse("{}: {} must have the first value, the last, and how many there are, as in (1,64,7).", where, quote(text));
  if (geometric && !(first * last > 0))
    refuse("{}: the ends of {} must have one sign, and neither can be 0. Or use linspace.", where, quote(text));
  check_grid_size(1, count);
  Texts values;
  for (int k = 0; k < count; ++k) {
    const long double share = k / std::max<long double>(count - 1, 1);
    const long double x = geometric ? first * std::pow(last / first, share) : std::lerp(first, last, share);
    const bool is_zero = !geometric && std::abs(x) < 1e-15 * std::min(std::abs(first), std::abs(last));
    std::erase(values.emplace_back(fmt::format("{:.15g}", is_zero ? 0 : static_cast<double>(x))), '+');
  }
  return values;
}

Texts values_of_part(const std::string& where, std::string_view text) {
  if (const std::optional<Texts> values = evenly_spaced(where, text)) return *values;
  if (const std::optional<Texts> values = whole_numbers(where, text)) return *values;
  Texts values;
  for (const std::string_view value : arguments_of(text, "list").value_or(std::vector{text}))
    values.emplace_back(trim(value));
  return values;
}

}  // namespace

void check_grid_size(double problems, double algorithms) {
  constexpr double kMostProblems = 1000;
  constexpr double kMostSettings = 10'000;
  if (problems > kMostProblems)
    refuse("The grid has {} problems, and the limit is {}. Sweep fewer values.", figure(problems),
           figure(kMostProblems));
  if (problems * algorithms > kMostSettings) {
    refuse("The grid has at least {} settings, and the limit is {}. Sweep fewer values, or use tune(low,high).",
           figure(problems * algorithms), figure(kMostSettings));
  }
}

std::vector<std::string> swept_values(const std::string& where, const GivenParameter& given) {
  const ParameterInfo& info = given.info;
  const std::vector<std::string_view> parts = split_outside_brackets(given.text, '/');
  Texts values;
  for (const std::string_view part : parts) {
    std::ranges::move(values_of_part(where, part), std::back_inserter(values));
    check_grid_size(1, static_cast<double>(values.size()));
  }
  const auto other = std::ranges::find_if(values, [&](const auto& x) { return !parse_value(x) && !info.is_word(x); });
  if (other != values.end() && values.size() > 1) {
    // Where a parameter may name a file, a slash between words belongs to the path.
    if (info.accepts_text(given.text)) return {std::string(given.text)};
    refuse("{}: {} must be {}, not {}.", where, info.name, info.range_text(), quote(*other));
  }
  const auto out_of_range = [&](std::string_view value) { return !info.accepts(parse_value(value).value_or(0)); };
  if (looks_like_fraction(parts) && info.accepts != nullptr && std::ranges::any_of(parts, out_of_range)) {
    refuse("{0}: a slash sweeps, so {1}={2} means {3} and {4}, and {1} must be {5}. For the fraction, write {1}=({2}).",
           where, info.name, given.text, parts[0], parts[1], info.range);
  }
  return values;
}

std::vector<Combination> expand_sweeps(std::string_view specification, std::span<const ParameterInfo> declared) {
  std::vector<Combination> expanded(1);
  const char* copied = specification.data();
  for (const GivenParameter& given : given_parameters(specification, declared)) {
    const Texts values = swept_values(quote(specification), given);
    check_grid_size(1, static_cast<double>(expanded.size() * values.size()));
    std::vector<Combination> longer;
    for (const Combination& start : expanded) {
      for (const std::string& value : values) {
        Combination& own = longer.emplace_back(start);
        own.specification.append(copied, given.text.data()).append(value);
        if (const auto number = parse_value(value); number && values.size() > 1)
          own.varied.emplace(given.info.name, *number);
      }
    }
    expanded = std::move(longer);
    copied = given.text.data() + given.text.size();
  }
  for (Combination& one : expanded) one.specification.append(copied, specification.data() + specification.size());
  return expanded;
}

std::string sweep_remark(std::string_view specification, std::span<const ParameterInfo> declared) {
  std::string remark;
  for (const auto& [info, text] : given_parameters(specification, declared)) {
    const std::vector<std::string_view> values = split_outside_brackets(text, '/');
    if (!looks_like_fraction(values) || info.accepts == nullptr || !info.accepts(parse_any_value(text).value_or(-2)))
      continue;
    remark = joined(remark, fmt::format("{0}={1} is a sweep over {2} and {3}; for the fraction, write {0}=({1}).",
                                        info.name, text, values[0], values[1]));
  }
  return remark;
}

std::string value_text(double value) {
  const double shown = is_whole(value) ? value : parse_decimal(fmt::format("{:.4g}", value)).value_or(value);
  return fmt::format("{}", std::abs(shown) == 1 ? value : shown);  // 0.99999 is not 1
}

std::string short_label(const std::string& label) {
  constexpr std::size_t kLongNumber = 13;  // characters
  std::string text;
  for (std::size_t first = 0, end = 0; first < label.size(); first = end + 1) {
    end = std::min(label.find_first_of("=,", first), label.size());
    const std::string word = label.substr(first, end - first);
    const std::optional<double> number = word.size() >= kLongNumber ? parse_decimal(word) : std::nullopt;
    text += (number && !is_whole(*number) ? fmt::format("{:.5g}", *number) : word) + label.substr(end, 1);
  }
  return text;
}

std::string values_text(const ParameterValues& values) {
  std::string text;
  for (const auto& [name, value] : values) text += (text.empty() ? "" : ", ") + name + "=" + value_text(value);
  return text;
}

}  // namespace lyapsim
