// PRISM's explicit files. The first line of each has its sizes. A line of transitions is "state choice next probability
// [action]", or for a chain "state next probability". Rewards come in .trew and .srew files beside those.
#include <map>

#include "host/base/text/wording.hpp"
#include "host/io/read/lines.hpp"
#include "host/io/read/other_formats.hpp"
#include "host/io/read/text_file.hpp"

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
  if (!lines.next()) refuse("{} is empty. Export the model from PRISM again, or delete the file.", source);
  const std::uint64_t declared = parse_count(lines.words.back()).value_or(0);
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

// PRISM numbers the files of a model that has several reward structures: model1.srew, model2.srew and so on.
std::string stem_of_rewards(const std::filesystem::path& path, std::optional<std::uint64_t> structure) {
  std::string stem = std::filesystem::path(path).replace_extension().string();
  const auto files_of = [](const std::string& own) {
    std::vector<std::string> names;
    for (const char* extension : {".srew", ".trew"}) {
      if (std::error_code error; std::filesystem::exists(own + extension, error))
        names.push_back(std::filesystem::path(own + extension).filename());
    }
    return names;
  };
  if (structure) {
    std::string chosen = stem + std::to_string(*structure);
    if (files_of(chosen).empty())
      refuse("There is neither {0}.srew nor {0}.trew. Give {1} the number of one that is there.", chosen,
             spelled("rewards"));
    return chosen;
  }
  constexpr int kMostStructures = 99;
  std::vector<std::string> numbered;
  for (int number = 1; number <= kMostStructures; ++number) {
    const std::string own = stem + std::to_string(number);
    if (std::error_code error; !std::filesystem::exists(own + ".tra", error))  // as another model's would
      std::ranges::copy(files_of(own), std::back_inserter(numbered));
  }
  if (files_of(stem).empty() && !numbered.empty())
    refuse("The rewards of {} are in numbered files: {}. Choose a number, as in {}.", path.string(), listing(numbered),
           spelled("rewards", "1"));
  return stem;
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
  const std::optional<std::uint64_t> states = parse_count(lines.words[0]);
  return lines.next() && lines.words.size() > indices && lines.words.size() <= indices + 2 && all_counts(indices) &&
         parse_count(lines.words[0]) < states;
}

std::string convert_prism(std::string_view text, const std::filesystem::path& path,
                          std::optional<std::uint64_t> structure) {
  Lines sizes(text);
  sizes.next();
  const std::size_t indices = sizes.words.size();
  const std::string stem = stem_of_rewards(path, structure);
  std::string table;
  std::map<std::string, double> rewards;  // of states and of transitions
  for (const auto& [extension, width] : {std::pair{".srew", std::size_t{1}}, {".trew", indices}}) {
    const std::filesystem::path file = stem + extension;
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
