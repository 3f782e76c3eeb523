#pragma once

#include <cstdint>
#include <memory>

#include "kernels/cpu/fast_paths/tables.hpp"
#include "kernels/cpu/generic/group.hpp"
#include "kernels/spaces/tabular/model.hpp"

namespace lyapsim::cpu {

// Sparse PolSA's pass, as machine code that is written for those of a vector's counts that are not zero. A loop over
// those would spend what it saves on loading their indices and their coordinates of Δθ.
//
// Each row adds its terms in the order of their columns, so for a finite Δθ the bits are those of the whole product.
class CompiledPass {
 public:
  // `from` and `to` are the first pair's slots for the old and the new Δθ. The pass also adds the new one to θ.
  using Function = void (*)(const double* counts, const double* from, double* to, double* pairs, double weight);

  struct Counts {
    const TabularModel<double>& model;
    const double* slots;
    const std::int32_t* place;  // of each entry among the slots, in numbers. It changes only with a new entry.
    int width;                  // of a slot: 4 or 8 numbers
    PassKind pass;
  };

  // Writing code costs what it saves in a thousand steps or two, and mapping it interrupts every thread.
  static constexpr double kFirstStep = 10'000;
  // Beyond the second cache, fetching the code can cost more than it saves.
  static constexpr int kMostEntries = 8192;

  static std::int64_t most_bytes(const TabularModel<double>& model);

  // How many passes this process has written as code. No result shows that, so tests need it.
  static std::int64_t written();

  // To be called whenever a count may have left zero.
  void doubt() { in_doubt_ = true; }

  // For step n. It is null until two calls in a row have seen the same entries, and always if the model is too large,
  // if the system allows no new code, or if lyapsim was built without Xbyak.
  Function function(double n, const Counts& counts);

 private:
  std::shared_ptr<void> code_;
  std::int64_t live_ = -1;  // entries, at the last look. Counts only grow, so this tells one pattern from the next.
  bool in_doubt_ = true;
  bool refused_ = false;
};

}  // namespace lyapsim::cpu
