#pragma once

#include <filesystem>
#include <string>

namespace lyapsim {

// The file's text in UTF-8, from UTF-8, UTF-16 or Windows-1252, with \n for every kind of line ending.
// Throws InputError.
std::string read_text_file(const std::filesystem::path& path);

}  // namespace lyapsim
