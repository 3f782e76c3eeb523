#pragma once

#include <functional>
#include <string>

namespace lyapsim {

// Does the work in a copy of this process, and returns its text. A kernel that crashes spoils CUDA for the rest of its
// process, and so a program that must outlive one does all its work on a GPU in this way.
//
// Throws the work's InputError, or std::runtime_error for any other exception or if the copy dies.
std::string in_child_process(const std::function<std::string()>& work);

}  // namespace lyapsim
