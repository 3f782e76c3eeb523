#include "host/base/text/specification.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// Of tune(low,high).
Interval range_to_tune(std::string_view specification, const GivenParameter& given,
                       const std::vector<std::string_view>& ends) {
  const auto end = [&](std::size_t k) { return ends.size() == 2 ? parse_value(ends[k]).value_or(NAN) : NAN; };
  const Interval range{end(0), end(1)};
  if (!(range.lower < range.upper)) {
    refuse("{}: tune takes the two ends of a range, the lower first, as in {}=tune(0.1,10).", quote(specification),
           given.info.name);
  }
  if (given.info.accepts == nullptr || !given.info.accepts(range.lower) || !given.info.accepts(range.upper)) {
    refuse("{}: {} must be {}, and so must both ends of {}.", quote(specification), given.info.name,
           given.info.range_text(), quote(given.text));
  }
  return range;
}

}  // namespace

std::vector<std::string_view> split_outside_brackets(std::string_view text, char separator) {
  // A file's name may have a round bracket that never closes.
  const bool rounds_close = std::ranges::count(text, '(') == std::ranges::count(text, ')');
  std::vector<std::string_view> parts;
  int depth = 0;
  std::size_t first = 0;
  for (std::size_t k = 0; k < text.size(); ++k) {
    depth += (text[k] == '[' ? 1 : 0) - (text[k] == ']' ? 1 : 0);
    if (rounds_close) depth += (text[k] == '(' ? 1 : 0) - (text[k] == ')' ? 1 : 0);
    if (text[k] == separator && depth <= 0) parts.push_back(text.substr(first, k - first)), first = k + 1;
  }
  parts.push_back(text.substr(first));
  return parts;
}

std::optional<std::vector<std::string_view>> arguments_of(std::string_view text, std::string_view function) {
  if (!trim(text).starts_with(function)) return std::nullopt;
  text = trim(trim(text).substr(function.size()));
  if (!text.starts_with('(') || !text.ends_with(')')) return std::nullopt;
  return split_outside_brackets(text.substr(1, text.size() - 2), ',');
}

std::optional<double> parse_value(std::string_view text) {
  text = trim(text);
  if (!text.starts_with('(') || !text.ends_with(')')) return parse_number(text);
  const std::string_view inner = text.substr(1, text.size() - 2);
  const std::optional<double> value = parse_word_value(inner) ? std::nullopt : parse_any_value(inner);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

std::vector<GivenParameter> given_parameters(std::string_view specification, std::span<const ParameterInfo> declared) {
  const std::size_t colon = specification.find(':');
  if (colon == std::string_view::npos) return {};
  const std::string where = quote(specification);
  const std::string_view name = specification_name(specification);
  if (declared.empty()) refuse("{}: {} takes no parameters. Drop them.", where, name);
  std::vector<GivenParameter> items;
  for (const std::string_view item : split_outside_brackets(specification.substr(colon + 1), ',')) {
    const std::size_t equals = item.find('=');
    if (equals == std::string_view::npos) {
      refuse("{}: {} is not key=value. Write parameters as in {}:{}={}, with commas between them.", where, quote(item),
             name, declared.front().name, declared.front().fallback);
    }
    const std::string_view key = trim(item.substr(0, equals));
    // A hyphen and an underscore are one letter, since a name in equations cannot have the first.
    const auto letter = [](char c) { return c == '-' ? '_' : c; };
    const auto info = std::ranges::find_if(
        declared, [&](const ParameterInfo& p) { return std::ranges::equal(p.name, key, {}, letter, letter); });
    if (info == declared.end()) {
      std::vector<std::string> names;
      for (const ParameterInfo& parameter : declared) names.emplace_back(parameter.name);
      refuse("{}: unknown parameter {}. {} takes {}.", where, quote(key), name, listing(names));
    }
    if (std::ranges::any_of(items, [&](const GivenParameter& earlier) { return earlier.info.name == info->name; })) {
      refuse("{}: {} is given twice. Keep one.", where, key);
    }
    items.push_back({*info, trim(item.substr(equals + 1))});
  }
  return items;
}

std::string_view specification_name(std::string_view specification) {
  return trim(specification.substr(0, specification.find(':')));
}

ParsedParameters parse_parameters(std::string_view specification, std::span<const ParameterInfo> declared) {
  ParsedParameters parsed;
  for (const auto& [info, text] : given_parameters(specification, declared)) {
    const std::optional<double> value = parse_value(text);
    if (const auto ends = arguments_of(text, "tune")) {
      const Interval range = parsed.tuned[std::string(info.name)] = range_to_tune(specification, {info, text}, *ends);
      parsed.numbers.emplace(info.name, range.lower);
    } else if (value && info.accepts != nullptr && info.accepts(*value)) {
      parsed.numbers.emplace(info.name, *value);
    } else if (!value && info.accepts_text(text)) {
      parsed.texts.emplace(info.name, text);
    } else {
      refuse("{}: {} must be {}, not {}.", quote(specification), info.name, info.range_text(), quote(text));
    }
  }
  for (const ParameterInfo& info : declared) {
    if (info.accepts == nullptr) parsed.texts.emplace(info.name, info.fallback_text);
    if (!parsed.texts.contains(std::string(info.name)) && !std::isnan(info.fallback))
      parsed.numbers.emplace(info.name, info.fallback);
  }
  return parsed;
}

std::string with_values(std::string_view specification, std::span<const ParameterInfo> declared,
                        const ParameterValues& values) {
  const std::vector<GivenParameter> given = given_parameters(specification, declared);
  std::string text(specification_name(specification));
  const auto append = [&, name_size = text.size()](std::string_view key, std::string_view value) {
    text += fmt::format("{}{}={}", text.size() == name_size ? ':' : ',', key, value);
  };
  const auto append_new = [&](const ParameterInfo& info) {
    const double value = values.at(std::string(info.name));
    std::string number = fmt::format("{:g}", value);
    std::erase(number, '+');
    if (value != info.fallback) append(info.name, parse_number(number) == value ? number : fmt::format("{}", value));
  };
  for (const auto& [info, old] : given)
    values.contains(std::string(info.name)) ? append_new(info) : append(info.name, old);
  for (const ParameterInfo& info : declared) {
    const bool is_given =
        std::ranges::any_of(given, [&](const GivenParameter& item) { return item.info.name == info.name; });
    if (!is_given && values.contains(std::string(info.name))) append_new(info);
  }
  return text;
}

}  // namespace lyapsim
