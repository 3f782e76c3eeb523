#pragma once

#include <filesystem>

#include "lyapsim/result.hpp"

namespace lyapsim {

void write_npz(const Result& result, const std::filesystem::path& path);

}  // namespace lyapsim
