#include "host/io/result_files/own_files.hpp"

#include <algorithm>
#include <fstream>
#include <optional>

#include "host/base/text/wording.hpp"
#include "host/io/read/npy.hpp"
#include "host/io/result_files/format.hpp"
#include "host/io/result_files/save.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

bool is_absent(const fs::path& path) {
  std::error_code error;
  return fs::symlink_status(path, error).type() == fs::file_type::not_found;
}

// Nothing for what is no file, or cannot be read.
std::optional<std::string> first_bytes(const fs::path& path, std::size_t count) {
  std::error_code error;
  if (!fs::is_regular_file(path, error)) return std::nullopt;
  std::ifstream file(path, std::ios::binary);
  if (!file) return std::nullopt;
  std::string bytes(count, '\0');
  bytes.resize(file.read(bytes.data(), std::ssize(bytes)).gcount());
  return bytes;
}

bool has_early(const fs::path& path, std::initializer_list<std::string_view> texts) {
  const std::string start = first_bytes(path, 4096).value_or("");
  return std::ranges::all_of(texts, [&](std::string_view text) { return start.find(text) != std::string::npos; });
}

// Its labels are in quotes and its header is not, which does not outlast pandas, R or a spreadsheet.
bool is_own_table(const fs::path& path) {
  if (!has_early(path, {"algorithm,rule,iteration,overflowed,guarded,predicted_trace,"})) return false;
  std::ifstream file(path);
  std::string header;
  return std::getline(file, header) && file.peek() == '"';
}

bool are_own_arrays(const fs::path& path) try {
  const Container arrays = open_npz(path, INT64_MAX);
  const auto has = [&](const std::string& name) {
    return std::ranges::any_of(arrays.arrays, [&](const StoredArray& array) {
      return array.name == name || array.name == folder_of_run(0) + name;
    });
  };
  return has("theta_star") && has("values");
} catch (const InputError&) {
  return has_early(path, {"PK\3\4", "algorithm0/"});  // and then it was damaged
}

bool is_own_document(const fs::path& path) {
  return has_early(path,
                   {R"("format": )", R"("version": ")", R"("command": ")", R"("settings": {)", R"("replications": )"});
}

bool is_own_drawing(const fs::path& path) { return has_early(path, {"viewBox=\"0 0 476 ", "Produced by GNUPLOT"}); }

}  // namespace

bool is_absent_or_begins_with(const fs::path& path, std::string_view text) {
  const std::optional<std::string> start = first_bytes(path, text.size());
  return start ? text.starts_with(*start) : is_absent(path);
}

// The arrays and a PDF file bear little mark of their own, and so also go by the files that are always written with
// them.
bool is_own_file(const fs::path& path) {
  const fs::path name = path.filename();
  if (is_absent(path) || first_bytes(path, 1) == "") return true;
  if (name == kDocumentFile) return is_own_document(path);
  if (name == kTableFile) return is_own_table(path);
  if (name == kReportFile) return has_early(path, {"Content-Security-Policy", "<title>lyapsim: "});
  if (name == kLatexFile) return is_absent_or_begins_with(path, kLatexFirstLine);
  if (name == kArraysFile) {
    const fs::path folder = path.parent_path();
    return are_own_arrays(path) && (is_own_document(folder / kDocumentFile) || is_own_table(folder / kTableFile));
  }
  constexpr std::string_view kMarkOfCairo = "\n%\xB5\xED\xAE\xFB\n";
  return (name.extension() == ".svg" || has_early(path, {kMarkOfCairo})) &&
         is_own_drawing(fs::path(path).replace_extension(".svg"));
}

void refuse_foreign_file(const fs::path& path) {
  refuse("{} is not a file that lyapsim wrote, so it will not be replaced. Move it, or choose another {} folder.",
         quote(path.string()), spelled("out"));
}

}  // namespace lyapsim
