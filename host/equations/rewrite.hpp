#pragma once

#include <functional>
#include <set>
#include <span>
#include <unordered_map>

#include "host/equations/graph.hpp"

// New terms from old ones.
namespace lyapsim::equations {

using Pairs = std::vector<std::pair<Term, Term>>;

// The terms that these are made of, each after its operands, and these too.
// It leaves out those that pass the test, and what only they read.
using Test = std::function<bool(Term)>;
std::vector<Term> ancestors(std::span<const Term> roots, const Test& is_left_out = {});

// The same operation on other operands.
Term remade(Term x, const std::vector<Term>& operands);

// Maps each term to visit(term, the images of its operands), but for those that are given.
using Visit = std::function<Term(Term, const std::vector<Term>&)>;
std::vector<Term> mapped(std::span<const Term> terms, const Pairs& given, const Visit& visit);

bool reads(Term term, Term leaf);

// Those of the terms' ancestors that depend on a source, other than through a barrier.
std::set<int> dependents(std::span<const Term> terms, const Test& is_source, const Test& is_barrier = {});

// For each ancestor, a term that is 0 where nothing reads it: from the selects whose sides alone it serves, or else 1.
// `applies` says whether a test can stand for an ancestor.
std::unordered_map<int, Term> needs_of(std::span<const Term> terms, const std::function<bool(Term, Term)>& applies);

// With the second of each pair in place of the first.
std::vector<Term> substituted(std::span<const Term> terms, const Pairs& pairs);
inline Term substituted(Term term, const Pairs& pairs) { return substituted({&term, 1}, pairs).front(); }

// With products, and what is added to a state or to a row of one, in fused multiply-adds. A state that is moved by a
// vector over a function of n is moved by a product too. Nothing else is, since a user may count on x * x - x * x being
// 0.
std::vector<Term> with_multiply_adds(std::span<const Term> terms);

// With each A⁻¹b as a product by the inverse, where `has_many_sides` says that it serves for many b.
std::vector<Term> with_inverses(std::span<const Term> terms, const std::function<bool(Term)>& has_many_sides);

// next − now, without the cancellation where `next` was made by adding to `now`, or to (1 − a)·now.
Term change_from(Term now, Term next);

// How the terms depend on the leaves.
struct Dependence {
  bool affine = true;
  bool chooses = false;     // by an argmax, which the next member takes for constant
  std::vector<Term> steps;  // which jump at a point that the sample moves
};
Dependence dependence_of(std::span<const Term> terms, std::span<const Term> leaves);

}  // namespace lyapsim::equations
