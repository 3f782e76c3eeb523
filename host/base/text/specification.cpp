#include "host/base/text/specification.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// At the separators that are outside square brackets. A slash in round ones is a fraction's.
std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  int depth = 0;
  std::size_t first = 0;
  for (std::size_t k = 0; k < text.size(); ++k) {
    depth += (text[k] == '[' ? 1 : 0) - (text[k] == ']' ? 1 : 0);
    if (separator == '/') depth += (text[k] == '(' ? 1 : 0) - (text[k] == ')' ? 1 : 0);
    if (text[k] == separator && depth <= 0) parts.push_back(text.substr(first, k - first)), first = k + 1;
  }
  parts.push_back(text.substr(first));
  return parts;
}

// A number, or a fraction in round brackets.
std::optional<double> parse_value(std::string_view text) {
  text = trim(text);
  if (!text.starts_with('(') || !text.ends_with(')')) return parse_number(text);
  const std::string_view inner = text.substr(1, text.size() - 2);
  const std::optional<double> value = parse_word_value(inner) ? std::nullopt : parse_any_value(inner);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

// Two whole numbers, of which the second is not 0.
bool looks_like_fraction(const std::vector<std::string_view>& values) {
  return values.size() == 2 && parse_count(values[0]) && parse_count(values[1]).value_or(0) > 0;
}

struct Item {
  const ParameterInfo& info;
  std::string_view text;
};

std::vector<Item> items_of(std::string_view specification, std::span<const ParameterInfo> declared) {
  const std::size_t colon = specification.find(':');
  if (colon == std::string_view::npos) return {};
  const std::string where = quote(specification);
  const std::string_view name = specification_name(specification);
  if (declared.empty()) refuse("{}: {} takes no parameters. Drop them.", where, name);
  std::vector<Item> items;
  for (const std::string_view item : split(specification.substr(colon + 1), ',')) {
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
    if (std::ranges::any_of(items, [&](const Item& earlier) { return earlier.info.name == info->name; })) {
      refuse("{}: {} is given twice. Keep one.", where, key);
    }
    items.push_back({*info, trim(item.substr(equals + 1))});
  }
  return items;
}

}  // namespace

std::string_view specification_name(std::string_view specification) {
  return trim(specification.substr(0, specification.find(':')));
}

ParsedParameters parse_parameters(std::string_view specification, std::span<const ParameterInfo> declared) {
  ParsedParameters parsed;
  for (const auto& [info, text] : items_of(specification, declared)) {
    const std::optional<double> value = parse_value(text);
    if (value && info.accepts != nullptr && info.accepts(*value)) {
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

std::vector<std::string> expand_sweeps(std::string_view specification, std::span<const ParameterInfo> declared) {
  constexpr std::size_t kMostCombinations = 1000;
  std::vector<std::string> expanded{""};
  const char* copied = specification.data();
  for (const auto& [info, text] : items_of(specification, declared)) {
    const std::vector<std::string_view> values = split(text, '/');
    // Where a parameter may name a file, a slash between words belongs to the path.
    const bool is_path = info.accepts_text(text) &&
                         !std::ranges::all_of(values, [](auto value) { return parse_value(value).has_value(); });
    if (is_path) continue;
    const auto out_of_range = [&info = info](auto value) { return !info.accepts(parse_value(value).value_or(0)); };
    if (looks_like_fraction(values) && info.accepts != nullptr && std::ranges::any_of(values, out_of_range)) {
      refuse(
          "{0}: a slash sweeps, so {1}={2} means {3} and {4}, and {1} must be {5}. For the fraction, write {1}=({2}).",
          quote(specification), info.name, text, values[0], values[1], info.range);
    }
    if (expanded.size() * values.size() > kMostCombinations) {
      refuse("{} has over {} combinations. Sweep fewer values.", quote(specification), figure(kMostCombinations));
    }
    std::vector<std::string> longer;
    for (const std::string& start : expanded) {
      for (const std::string_view value : values)
        longer.push_back(std::string(start).append(copied, text.data()).append(value));
    }
    expanded = std::move(longer);
    copied = text.data() + text.size();
  }
  for (std::string& one : expanded) one.append(copied, specification.data() + specification.size());
  return expanded;
}

std::string sweep_remark(std::string_view specification, std::span<const ParameterInfo> declared) {
  std::string remark;
  for (const auto& [info, text] : items_of(specification, declared)) {
    const std::vector<std::string_view> values = split(text, '/');
    if (!looks_like_fraction(values) || info.accepts == nullptr || !info.accepts(parse_any_value(text).value_or(-2)))
      continue;
    remark = joined(remark, fmt::format("{0}={1} is a sweep over {2} and {3}; for the fraction, write {0}=({1}).",
                                        info.name, text, values[0], values[1]));
  }
  return remark;
}

std::string with_values(std::string_view specification, std::span<const ParameterInfo> declared,
                        const ParameterValues& values) {
  const std::vector<Item> given = items_of(specification, declared);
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
    const bool is_given = std::ranges::any_of(given, [&](const Item& item) { return item.info.name == info.name; });
    if (!is_given && values.contains(std::string(info.name))) append_new(info);
  }
  return text;
}

}  // namespace lyapsim
