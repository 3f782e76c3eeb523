#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <vector>

#include "host/base/text/number.hpp"

namespace lyapsim {

// Reads text whose words are set apart by spaces, a line at a time, past blank lines and what follows a #.
class Lines {
 public:
  explicit Lines(std::string_view text) : rest_(text) {}

  bool next() {
    for (words.clear(); words.empty() && !rest_.empty(); ++number) {
      std::string_view line = rest_.substr(0, rest_.find('\n'));
      rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
      for (line = line.substr(0, line.find('#')); !(line = trim(line)).empty(); line.remove_prefix(words.back().size()))
        words.push_back(line.substr(0, line.find_first_of(" \t")));
    }
    return !words.empty();
  }

  std::vector<std::string_view> words;
  std::int64_t number = 0;  // of the line

 private:
  std::string_view rest_;
};

}  // namespace lyapsim
