#pragma once

#include <cstddef>
#include <functional>

namespace stand_in {

// Runs a kernel's blocks one after another, each thread on a fiber of its own, in ascending or descending order. A
// thread runs until it meets a barrier, and a warp until it needs the others, so a missing barrier shows in one order
// or the other. Returns false if threads wait at a barrier that others never reach.
bool run_grid(unsigned blocks, unsigned threads, std::size_t shared_bytes, bool reversed,
              const std::function<void()>& body);

}  // namespace stand_in
