#pragma once

#include <string>
#include <vector>

namespace lyapsim {

/// A problem or an update rule that can be given by name.
struct BuiltInEntry {
  struct Parameter {
    std::string name, meaning;
    std::string default_value;
    std::string range;  ///< all that it takes, in words
  };

  std::string name, summary;
  std::string citation;  ///< of a rule
  std::vector<Parameter> parameters;
  std::string equations;  ///< of a rule, or of a problem of the gallery
};

struct Catalogue {
  std::vector<BuiltInEntry> problems, rules;
  std::vector<BuiltInEntry> written_problems, written_rules;  ///< the gallery
};

/// What catalogue() says, as data.
Catalogue built_ins();

}  // namespace lyapsim
