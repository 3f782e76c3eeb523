#pragma once

#include <filesystem>

#include "host/io/read/array.hpp"

// NumPy's files. Nothing is ever unpickled. These throw InputError.
namespace lyapsim {

// Its one array gets this name.
Container open_npy(const std::filesystem::path& path, const std::string& name);

Container open_npz(const std::filesystem::path& path, std::int64_t most_members = 10'000);

}  // namespace lyapsim
