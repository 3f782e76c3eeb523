#include "host/io/read/scripts.hpp"

#include <filesystem>

#include "host/base/text/embedded.hpp"
#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/text_file.hpp"

namespace lyapsim {
namespace {

constexpr std::string_view kGallery = "gallery/";

}  // namespace

bool names_script(std::string_view specification, std::string_view ending) {
  return lower_case(specification_name(specification)).ends_with(ending);
}

equations::Source read_script(std::string_view specification) {
  const std::string name(specification_name(specification));
  std::error_code error;
  if (std::filesystem::exists(name, error)) {
    // UTF-32 takes four bytes for a letter.
    if (const std::uintmax_t bytes = std::filesystem::file_size(name, error);
        !error && bytes > 4 * equations::kMostBytes + 4)
      equations::refuse_length(name);
    return {name, read_text_file(name)};
  }
  if (const std::string_view text = embedded(std::string(kGallery) + name); !text.empty())
    return {name, std::string(text)};
  std::vector<std::string> names;
  for (equations::Source& source : gallery(names_script(name, kRuleEnding) ? kRuleEnding : kProblemEnding))
    names.push_back(std::move(source.name));
  refuse(
      "There is no file {}, and the gallery has none of that name. Its nearest is {}; `lyapsim list` shows them all.",
      quote(name), nearest(name, names));
}

std::vector<equations::Source> gallery(std::string_view ending) {
  std::vector<equations::Source> all;
  for (const auto& [path, text] : embedded_files()) {
    if (path.starts_with(kGallery) && path.ends_with(ending))
      all.push_back({std::string(path.substr(kGallery.size())), std::string(text)});
  }
  return all;
}

}  // namespace lyapsim
