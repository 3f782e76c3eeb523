#include "host/text/specification.hpp"

#include <algorithm>

#include "host/text/number.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

// At the separators that are outside square brackets.
std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  int depth = 0;
  std::size_t first = 0;
  for (std::size_t k = 0; k < text.size(); ++k) {
    depth += (text[k] == '[' ? 1 : 0) - (text[k] == ']' ? 1 : 0);
    if (text[k] == separator && depth <= 0) parts.push_back(text.substr(first, k - first)), first = k + 1;
  }
  parts.push_back(text.substr(first));
  return parts;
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
    const auto info = std::ranges::find(declared, key, &ParameterInfo::name);
    if (info == declared.end()) {
      std::vector<std::string> names;
      for (const ParameterInfo& parameter : declared) names.emplace_back(parameter.name);
      refuse("{}: unknown parameter {}. {} takes {}.", where, quote(key), name, listing(names));
    }
    if (std::ranges::any_of(items, [&](const Item& earlier) { return earlier.info.name == key; })) {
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
    const std::optional<double> value = parse_number(text);
    if (value && info.accepts != nullptr && info.accepts(*value)) {
      parsed.numbers.emplace(info.name, *value);
    } else if (!value && info.accepts_text != nullptr && info.accepts_text(text)) {
      parsed.texts.emplace(info.name, text);
    } else {
      refuse("{}: {} must be {}, not {}.", quote(specification), info.name, info.range, quote(text));
    }
  }
  for (const ParameterInfo& info : declared) {
    if (info.accepts == nullptr) parsed.texts.emplace(info.name, info.fallback_text);
    if (!parsed.texts.contains(std::string(info.name))) parsed.numbers.emplace(info.name, info.fallback);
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
    const bool is_path = info.accepts_text != nullptr && info.accepts_text(text) &&
                         !std::ranges::all_of(values, [](auto value) { return parse_number(value).has_value(); });
    if (is_path) continue;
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

}  // namespace lyapsim
