#pragma once

#include <filesystem>
#include <string>
#include <string_view>

// Tells the files that lyapsim wrote, in any release, from a user's files of the same names.
namespace lyapsim {

// Whether nothing is there, or a file that begins with this text or was cut short within it.
bool is_absent_or_begins_with(const std::filesystem::path& path, std::string_view text);

// For a result file, the report or a figure, which is known by its name and its content. One that is absent counts too.
bool is_own_file(const std::filesystem::path& path);

// Throws InputError.
[[noreturn]] void refuse_foreign_file(const std::filesystem::path& path);

}  // namespace lyapsim
