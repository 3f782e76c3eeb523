#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace lyapsim {

// The file's text in UTF-8, from UTF-8, UTF-16, UTF-32 or Windows-1252, with \n for every kind of line ending.
// Throws InputError.
std::string read_text_file(const std::filesystem::path& path);

// The same for bytes that `name` stands for in messages.
std::string decode_text(std::string bytes, std::string_view name);

}  // namespace lyapsim
