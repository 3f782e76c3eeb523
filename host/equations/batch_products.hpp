#pragma once

#include "host/equations/algebra.hpp"

namespace lyapsim::equations {

// A loop that only adds up long vectors, as a batch does, written as small matrix products.
//
// The replications go through it one after another, and a vector's lanes hold neighbouring turns. So a block of four
// rows is multiplied by θ in one pass, and its transpose by their weights in another, while the rows are still in the
// cache. The sums take in their terms in the order of the turns, and so have the bits of the plain loop.
class BatchProducts : public Algebra {
 public:
  using Algebra::Algebra;

  // Does nothing unless the loop is of that kind, and the step has vectors across coordinates.
  bool begin_product(const Routine::Loop& loop);
  // Whether that was the loop's kind.
  bool end_product(const Routine::Loop& loop);

  // Its entries are computed as they are added to their sum.
  [[nodiscard]] bool is_summed(int k) const;

 private:
  [[nodiscard]] bool only_adds_up(const Routine::Loop& loop) const;
  void take_one_lane(int k, std::set<int>& taken);

  const Routine::Loop* product_ = nullptr;
  std::vector<Array> arrays_before_;
  decltype(indices_) indices_before_;
};

}  // namespace lyapsim::equations
