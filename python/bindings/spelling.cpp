#include "python/bindings/spelling.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "host/base/text/number.hpp"

namespace lyapsim::python {
namespace {

// Of a value that may be in the shell's quotes.
std::string literal(std::string_view value) {
  if (value.size() > 1 && value.starts_with('\'') && value.ends_with('\'')) value = value.substr(1, value.size() - 2);
  if (value == "yes" || value == "no") return value == "yes" ? "True" : "False";
  return parse_decimal(value) ? std::string(value) : fmt::format("\"{}\"", value);
}

std::string list_of(std::string_view value) {
  if (value.starts_with('\'')) value = value.substr(1, value.size() - 2);
  std::string items;
  for (std::size_t first = 0, end = 0; first <= value.size(); first = end + 1) {
    end = std::min(value.find(',', first), value.size());
    items += (first > 0 ? ", " : "") + literal(value.substr(first, end - first));
  }
  return "[" + items + "]";
}

}  // namespace

std::string as_keyword(std::string_view option, std::string_view value) {
  std::string keyword(option == "algorithm" ? "algorithms" : (option == "lambda" ? "lambda_" : option));
  std::ranges::replace(keyword, '-', '_');
  for (const char* flag :
       {"intercept", "standardise", "drop-missing", "evaluate-policy", "full-theory", "no-theory", "overwrite"}) {
    if (option == flag) return keyword + "=True";
  }
  if (value.empty()) return "`" + keyword + "`";
  if (option == "columns") return keyword + "=" + list_of(value);
  if (option != "array") return keyword + "=" + literal(value);
  const std::size_t equals = value.find('=');
  if (equals == std::string_view::npos) return fmt::format("array[{}]", literal(value));
  const std::string_view source = value.substr(equals + 1);
  return fmt::format("array={{{}: {}}}", literal(value.substr(0, equals)),
                     source.find(',') != std::string_view::npos ? list_of(source) : literal(source));
}

}  // namespace lyapsim::python
