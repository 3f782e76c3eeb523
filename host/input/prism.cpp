// PRISM's explicit files. The first line of each has its sizes. A line of transitions is "state choice next probability
// [action]", or for a chain "state next probability". Rewards come in .trew and .srew files beside those.
#include <map>

#include "host/input/lines.hpp"
#include "host/input/other_formats.hpp"
#include "host/input/text_file.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

// The first `count` words of a line, with commas.
std::string key_of(const Lines& lines, std::size_t count) {
  std::string key;
  for (std::size_t k = 0; k < count; ++k) key.append(lines.words[k]).append(",");
  return key;
}

// Calls use(lines, value) for each line after the first, which must have this many indices and then a number.
template <class Use>
void each_prism_line(std::string_view text, const std::string& source, std::size_t indices, Use use) {
  Lines lines(text);
  lines.next();
  const std::uint64_t declared = lines.words.empty() ? 0 : parse_count(lines.words.back()).value_or(0);
  std::uint64_t count = 0;
  for (; lines.next(); ++count) {
    const std::vector<std::string_view>& words = lines.words;
    const std::optional<double> value = words.size() > indices ? parse_any_value(words[indices]) : std::nullopt;
    if (!value || !std::all_of(words.begin(), words.begin() + static_cast<std::ptrdiff_t>(indices), parse_count))
      refuse("{}, line {} does not have {} indices and then a number. Export the model from PRISM again.", source,
             lines.number, indices);
    use(lines, *value);
  }
  if (count != declared)
    refuse("{} has {} entries, and its first line declares {}. Export the model from PRISM again.", source, count,
           declared);
}

}  // namespace

bool looks_like_prism(std::string_view text) {
  Lines lines(text);
  const auto all_counts = [&](std::size_t count) {
    return std::all_of(lines.words.begin(), lines.words.begin() + static_cast<std::ptrdiff_t>(count), parse_count);
  };
  if (!lines.next() || lines.words.size() < 2 || lines.words.size() > 3 || !all_counts(lines.words.size()))
    return false;
  const std::size_t indices = lines.words.size();
  return lines.next() && lines.words.size() > indices && lines.words.size() <= indices + 2 && all_counts(indices) &&
         lines.words[0] == "0";
}

std::string convert_prism(std::string_view text, const std::filesystem::path& path) {
  Lines sizes(text);
  sizes.next();
  const std::size_t indices = sizes.words.size();
  std::string table;
  std::map<std::string, double> rewards;  // of states and of transitions
  for (const auto& [extension, width] : {std::pair{".srew", std::size_t{1}}, {".trew", indices}}) {
    const std::filesystem::path file = std::filesystem::path(path).replace_extension(extension);
    if (std::error_code error; !std::filesystem::exists(file, error)) continue;
    each_prism_line(read_text_file(file), file.string(), width,
                    [&, width = width](const Lines& lines, double reward) { rewards[key_of(lines, width)] += reward; });
    table += fmt::format("# The rewards include those of {}.\n", file.filename().string());
  }
  if (table.empty()) table = "# Every reward is 0, since there is no .srew or .trew file beside the transitions.\n";
  table += "state,action,next_state,probability,reward\n";
  each_prism_line(text, path.string(), indices, [&](const Lines& lines, double /*probability*/) {
    double reward = 0;
    for (const std::size_t width : {std::size_t{1}, indices}) {
      if (const auto found = rewards.find(key_of(lines, width)); found != rewards.end()) reward += found->second;
    }
    // Choices go by number, since two of one state may have the same name.
    table += fmt::format("{},{},{},{},{}\n", lines.words[0], indices == 3 ? lines.words[1] : "0",
                         lines.words[indices - 1], lines.words[indices], reward);
  });
  return table;
}

}  // namespace lyapsim
