#pragma once

#include <cstdint>
#include <filesystem>
#include <fstream>
#include <functional>
#include <string>

// What a checkpoint file and its parts have round their fields: a line of text, the format's number, and the length
// and CRC-32 of the rest.
namespace lyapsim {

inline constexpr std::string_view kFirstLine = "lyapsim checkpoint\n";

// Throws std::system_error.
void write_envelope(const std::filesystem::path& path, const std::function<void(std::ostream&)>& write_fields);

struct OpenedEnvelope {
  std::ifstream fields;
  std::uint64_t format;
};

enum class Scrutiny : std::uint8_t { length, checksum };

// Throws InputError, whose message ends with the remedy if the file is damaged.
OpenedEnvelope open_envelope(const std::filesystem::path& path, const std::string& remedy,
                             Scrutiny scrutiny = Scrutiny::checksum);

}  // namespace lyapsim
