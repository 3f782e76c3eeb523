#pragma once

#include <string>

namespace lyapsim {

// A part of the program that has heavy libraries behind it, and is loaded only when it is needed.
struct Module {
  const void* entry = nullptr;  // what its entry point returned
  std::string failure;          // the cause and the remedy, if that is null
};

// Loads liblyapsim_<name>.so, for good: from the file that the environment variable names, or from beside the file that
// lyapsim is linked into,
// or from where it is installed. `missing` is the failure if it is nowhere.
Module load_module(const std::string& name, const char* variable, const std::string& missing);

}  // namespace lyapsim
