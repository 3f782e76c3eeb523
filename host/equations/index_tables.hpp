#pragma once

#include <map>
#include <string>

#include "host/equations/step_text.hpp"

namespace lyapsim::equations {

// An index that comes straight from a table is read from a table of integers, and never becomes a vector. On a GPU,
// those that are read at one place share a word if they fit, since its loads are what a short step waits for.
class IndexTables {
 public:
  IndexTables(const Routine& routine, StepText& text)
      : nodes_(routine.nodes), text_(text), has_loops_(!routine.loops.empty()) {}

  // The table from which a node is such an index, or null.
  [[nodiscard]] const std::vector<double>* table_of(int node) const;

  // The Index of such a node. That of its own place must have been defined.
  std::string read(int node);

 private:
  struct Words {
    std::string name;
    std::shared_ptr<std::vector<double>> bytes;
    std::size_t size = 0;
    int bits = 0;  // that are in use
    std::set<Stage> loaded_in;
  };

  const std::vector<Node>& nodes_;
  StepText& text_;
  bool has_loops_;                             // in which a place may change after its word was loaded
  std::map<std::pair<int, int>, Words> open_;  // by the node of their place, and the offset from it
  std::set<int> whole_;                        // the tables that have one of their own
};

}  // namespace lyapsim::equations
