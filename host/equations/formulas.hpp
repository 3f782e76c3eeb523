#pragma once

#include "host/equations/index_tables.hpp"

namespace lyapsim::equations {

// The C++ expressions for the entries of a routine's nodes, and for the places at which they are read.
class Formulas {
 public:
  Formulas(const Routine& routine, const Target& target, InMemory& in_memory);

  // Entry i of a node, from its variable unless it is fused.
  std::string at(int k, const std::string& i);
  // The same, from its operands.
  std::string formula(int k, const std::string& i);
  // In a pass those two give the entries from i on, and this one repeats entry i.
  std::string one_entry(int k, const std::string& i);

  // The left side of an assignment to entry i.
  std::string variable(int k, const std::string& i);

  // Writes the line that gives this number an Index, named i<k>, unless the stage has one.
  void define_index(int k);

 protected:
  using Array = StepText::Array;
  using Part = StepText::Part;

  const Routine& routine_;
  const std::vector<Node>& nodes_;
  std::vector<Stage> stages_;
  std::set<int> fused_;
  StepText text_;
  IndexTables index_tables_{routine_, text_};
  std::vector<Array> arrays_;
  std::set<std::pair<Stage, int>> indices_;  // the numbers that have an Index in a stage
  std::optional<int> first_in_turns_;        // the first node of the open loop, if its turns are a vector's lanes

 private:
  [[nodiscard]] bool is_earlier(int k) const;
  [[nodiscard]] bool is_sampled(int k) const;
  [[nodiscard]] bool is_shared(int k) const;
  [[nodiscard]] std::optional<std::string> in_integers(int k) const;
  Array prepared(int k);
  std::string mask(int k, const std::string& i);
  std::string mask_of_comparison(const Node& node, const std::string& i);
  std::string rearranged(int k, const std::string& i);
  std::string at_named_place(int k, const std::string& place);

  const InMemory& in_memory_;
  std::map<int, int> prepared_;  // the first slots of the nodes that later stages read
};

}  // namespace lyapsim::equations
