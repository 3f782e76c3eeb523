#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "host/io/read/array.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// All that a problem is read from, besides its options.
struct ProblemSource {
  std::string specification;
  std::map<std::string, std::string> equations;  // by the names that specifications give them
  std::optional<std::string> model_text;         // a table or JSON, which the specification then only names
  Container arrays;                              // the model if there is no other, or else more arrays for it

  // As Problem::sweep, with the arrays that these algorithms read. Throws InputError.
  [[nodiscard]] std::vector<Problem> sweep(ProblemOptions options, const std::vector<Algorithm>& algorithms) const;
};

bool is_built_in(const std::string& specification);

}  // namespace lyapsim
