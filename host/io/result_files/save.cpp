#include "host/io/result_files/save.hpp"

#include <climits>

#include "host/base/text/wording.hpp"
#include "host/io/result_files/result_npz.hpp"
#include "host/io/result_files/summary_csv.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {

namespace fs = std::filesystem;

void check_writable(const fs::path& directory) {
  const auto cannot = [&](const std::string& cause) {
    refuse("Results cannot be written to {}: {}. Choose another {} folder.", quote(directory.string()), cause,
           spelled("out"));
  };
  if (directory.empty()) cannot("the name is empty");
  std::error_code error;
  fs::path existing = fs::absolute(directory, error);
  for (; fs::symlink_status(existing, error).type() == fs::file_type::not_found; existing = existing.parent_path()) {
    if (existing.filename().string().size() > NAME_MAX) cannot("the name is too long");
  }
  if (error) cannot(error.message());
  if (!fs::is_directory(existing, error)) cannot(quote(existing.string()) + " is not a folder");
  for (const char* name : {kArraysFile, kDocumentFile, kTableFile, kReportFile}) {
    if (fs::is_directory(fs::symlink_status(directory / name, error)))
      cannot(fmt::format("{} is a folder there", name));
  }
  try {
    Staging(existing).stage_text(kDocumentFile, "a trial, which a full disk refuses");
  } catch (const std::system_error& failure) {
    cannot(failure.code().message());
  }
}

void save_with(const Result& result, const fs::path& directory, const std::function<void(Staging&)>& more) {
  try {
    fs::create_directories(directory);
    Staging staging(directory);
    more(staging);
    staging.stage_text(kTableFile, summary_csv(result));
    write_npz(result, staging.stage(kArraysFile));
    staging.stage_text(kDocumentFile, to_json(result));
    staging.commit();
  } catch (const std::runtime_error& failure) {
    throw std::runtime_error(
        fmt::format("Results could not be written to {}: {}. Any earlier result there is unchanged. Free some space, "
                    "or choose another {} folder.",
                    quote(directory.string()), failure.what(), spelled("out")));
  }
}

}  // namespace lyapsim
