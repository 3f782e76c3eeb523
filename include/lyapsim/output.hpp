#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "lyapsim/result.hpp"

namespace lyapsim {

std::string_view version();

/// The built-in problems, the algorithms and their parameters, as text for a person.
std::string catalogue();

/// The table of predictions and verdicts, as text for a person.
std::string summary(const Result& result);

/// The result document.
std::string to_json(const Result& result);

/// Throws InputError unless save() could write there. It leaves nothing behind.
void check_writable(const std::filesystem::path& directory);

/// Writes result.json and result.npz. If it throws, an earlier result in the directory is as it was.
void save(const Result& result, const std::filesystem::path& directory);

}  // namespace lyapsim
