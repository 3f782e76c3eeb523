#include "host/base/text/spelling.hpp"

#include <algorithm>
#include <atomic>

namespace lyapsim {
namespace {

std::string as_key(std::string_view option, std::string_view value) {
  std::string text(option);
  std::ranges::replace(text, '-', '_');
  return value.empty() ? "`" + text + "`" : text + "=" + std::string(value);
}

std::atomic<OptionSpelling> chosen_spelling = as_key;

}  // namespace

void set_option_spelling(OptionSpelling spelling) { chosen_spelling = spelling != nullptr ? spelling : as_key; }

std::string spelled(std::string_view option, std::string_view value) { return chosen_spelling.load()(option, value); }

}  // namespace lyapsim
