#include "host/text/specification.hpp"

#include <algorithm>
#include <vector>

#include "host/text/number.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {

std::string_view specification_name(std::string_view specification) {
  return trim(specification.substr(0, specification.find(':')));
}

ParameterValues parse_parameters(std::string_view specification, std::span<const ParameterInfo> declared) {
  const std::string where = quote(specification);
  ParameterValues values;
  for (std::size_t at = specification.find(':'); at != std::string_view::npos;) {
    const std::size_t end = specification.find(',', at + 1);
    const std::string_view item = specification.substr(at + 1, end - at - 1);
    at = end;
    const std::size_t equals = item.find('=');
    if (equals == std::string_view::npos) {
      refuse("{}: {} is not key=value. Write parameters as in {}:{}={}, with commas between them.", where, quote(item),
             specification_name(specification), declared.front().name, declared.front().fallback);
    }
    const std::string_view key = trim(item.substr(0, equals));
    const std::string_view text = trim(item.substr(equals + 1));
    const auto info = std::ranges::find(declared, key, &ParameterInfo::name);
    if (info == declared.end()) {
      std::vector<std::string> names;
      for (const ParameterInfo& parameter : declared) names.emplace_back(parameter.name);
      refuse("{}: unknown parameter {}. {} takes {}.", where, quote(key), specification_name(specification),
             listing(names));
    }
    const std::optional<double> value = parse_number(text);
    if (!value || !info->accepts(*value)) refuse("{}: {} must be {}, not {}.", where, key, info->range, quote(text));
    if (!values.emplace(key, *value).second) refuse("{}: {} is given twice. Keep one.", where, key);
  }
  for (const ParameterInfo& parameter : declared) values.emplace(parameter.name, parameter.fallback);
  return values;
}

}  // namespace lyapsim
