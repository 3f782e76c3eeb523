#include <algorithm>
#include <filesystem>

#include "host/io/transition_table.hpp"
#include "host/problems/built_in.hpp"
#include "host/problems/definition.hpp"
#include "host/problems/mdp_builder.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {

Problem::Problem(Definition definition) {
  definition.solution = solve(definition.mdp);
  definition_ = std::make_shared<const Definition>(std::move(definition));
}

Problem Problem::load(const std::string& specification, const ProblemOptions& options) {
  Definition definition{.name = specification};
  const std::span<const BuiltIn> problems = built_in_problems();
  const auto built_in = std::ranges::find(problems, specification_name(specification), &BuiltIn::name);
  std::error_code error;
  if (built_in != problems.end()) {
    definition.mdp = built_in->build(parse_parameters(specification, built_in->parameters), options.discount);
  } else if (std::filesystem::status(specification, error).type() != std::filesystem::file_type::not_found) {
    definition.mdp = read_transition_table(specification, options.discount, definition.warnings);
  } else {
    std::vector<std::string> names;
    for (const BuiltIn& problem : problems) names.emplace_back(problem.name);
    refuse("Unknown problem {}: no such file, and the built-in problems are {}. Check the name or the path.",
           quote(specification), listing(names));
  }
  return Problem(std::move(definition));
}

Problem Problem::from_transitions(const std::vector<Transition>& transitions, double discount, Objective objective) {
  MdpBuilder builder("the list of transitions", "index");
  std::int64_t index = 0;
  for (const Transition& t : transitions) {
    builder.add({t.state, t.action, t.next_state, t.probability, t.reward, t.terminated, 0, index++});
  }
  Definition definition{.name = "transitions"};
  definition.mdp = std::move(builder).build(discount, objective, definition.warnings);
  return Problem(std::move(definition));
}

int Problem::dimension() const { return definition_->mdp.dimension(); }

}  // namespace lyapsim
