#pragma once

#include "host/equations/graph.hpp"

// The identities that keep structure, so that a step on a tabular problem never touches all d coordinates, and a
// matrix of rank one is never formed for a product.
//
// A sparse vector is a few add_at on zeros. Scaling it, adding it and taking a dot product with it touch only those
// entries, and its other entries stay zero whatever they are multiplied or divided by.
namespace lyapsim::equations {

// An equal term of this size that costs less, or none.
Term simplified(Op op, const std::vector<Term>& operands, const Layout& layout, int size);

// The number that x repeats, or x itself.
Term unrepeated(Term x);

// The root of the dot product of an array with itself.
bool is_norm(Term x);

// It is outer(operand 0, operand 1), with this many rows.
inline bool is_outer(Term x, int rows) {
  return x->op == Op::product && x->layout.inner == 1 && x->layout.rows == rows;
}

}  // namespace lyapsim::equations
