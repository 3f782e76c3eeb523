#pragma once

#include <cstdint>
#include <string>
#include <vector>

// NVIDIA's libraries are slow to load, and many runs need no compiler, so each is loaded when it is first called.
namespace lyapsim::cuda {

enum class Library : std::uint8_t { driver, cublas, nvrtc };

// Where they may lie, if Linux does not find them.
void look_for_libraries_in(std::vector<std::string> folders);

// Any thread may call these. Both throw std::runtime_error, with the remedy.
void load(Library library);
void* function_in(Library library, const char* name);

}  // namespace lyapsim::cuda

#define LYAPSIM_FROM(library, name) reinterpret_cast<decltype(&(name))>(function_in(Library::library, #name))
