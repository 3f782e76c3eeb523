#include "host/io/report/layout.hpp"

#include <algorithm>

namespace lyapsim {

std::string columns(const std::vector<std::vector<std::string>>& rows, std::string_view alignment,
                    std::string_view indent) {
  std::vector<std::size_t> widths(alignment.size());
  for (const std::vector<std::string>& row : rows) {
    for (std::size_t c = 0; c < row.size(); ++c) widths[c] = std::max(widths[c], row[c].size());
  }
  std::string text;
  for (const std::vector<std::string>& row : rows) {
    std::string line(indent);
    for (std::size_t c = 0; c < row.size(); ++c) {
      const std::string padding(widths[c] - row[c].size(), ' ');
      line += (alignment[c] == '<' ? row[c] + padding : padding + row[c]) + "  ";
    }
    text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  }
  return text;
}

std::string paragraph(std::string_view text) {
  constexpr std::size_t kWidth = 100;
  constexpr std::string_view kIndent = "  ";
  std::string wrapped;
  for (std::size_t room = kWidth; text.size() > room; room = kWidth - kIndent.size()) {
    const std::size_t space = std::min(text.rfind(' ', room), text.find(' ', room));
    if (space == std::string_view::npos) break;
    wrapped.append(text.substr(0, space)).append("\n").append(kIndent);
    text.remove_prefix(space + 1);
  }
  return wrapped.append(text).append("\n");
}

}  // namespace lyapsim
