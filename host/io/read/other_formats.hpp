#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

// Formats that lyapsim knows but does not read. Each is refused by name, with a way to convert it.
namespace lyapsim {

void refuse_other_binary(const std::filesystem::path& path, std::string_view start);
void refuse_other_text(const std::filesystem::path& path, std::string_view text);

// The transition table of a model in Cassandra's or PRISM's format, as CSV. Its comments say what a table cannot hold.
// `rewards` is the number of one of PRISM's reward structures. Throws InputError.
std::string convert_to_table(const std::filesystem::path& path, std::optional<std::uint64_t> rewards = {});

// The two formats that it converts.
bool looks_like_cassandra(std::string_view text);
std::string convert_cassandra(std::string_view text, const std::string& source);
bool looks_like_prism(std::string_view text);
std::string convert_prism(std::string_view text, const std::filesystem::path& path,
                          std::optional<std::uint64_t> structure);

}  // namespace lyapsim
