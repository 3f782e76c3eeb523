#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "host/io/read/array.hpp"
#include "host/io/read/options.hpp"
#include "lyapsim/folder.hpp"

namespace lyapsim {

// An experiment as its user asks for it, on the command line or in Python, so that the two cannot differ. The members
// throw InputError.
struct ExperimentRequest {
  std::string problem;
  std::vector<std::string> algorithms;
  std::vector<std::pair<const Option*, std::string>> options;  // as typed, to go over those of an experiment file

  // What a program holds in place of files.
  std::map<std::string, std::string> equations;  // by the names that specifications give them
  std::optional<std::string> model_text;         // a table or JSON, which `problem` then only names
  Container arrays;                              // the model if there is no other, or else more arrays for it
  Algorithm::Matrices matrices;
  std::vector<std::string> columns;  // whose names may hold commas
  std::vector<std::string> factors;

  [[nodiscard]] bool gives(std::string_view option) const;
  [[nodiscard]] std::pair<std::vector<Problem>, Experiment> describe() const;
  // What the options change in a stored run.
  [[nodiscard]] Resumption resumption() const;
};

}  // namespace lyapsim
