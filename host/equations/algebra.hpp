#pragma once

#include "host/equations/formulas.hpp"

namespace lyapsim::equations {

// The C++ statements for a routine's matrix products and linear solves. Each fills in the variable of its node.
class Algebra : public Formulas {
 public:
  using Formulas::Formulas;

  void define_product(int k);
  void define_solve(int k);

 private:
  std::string term(const Node& product, const std::string& j, std::string_view sum);
  void for_each_entry(int k, const std::string& statements, std::string_view value);
  bool define_dots_by_pass(int k);
  bool define_rows_by_pass(int k);
  void define_long_sums(int k);
};

}  // namespace lyapsim::equations
