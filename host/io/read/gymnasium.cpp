#include <cmath>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/model_readers.hpp"
#include "host/model/problems/mdp_builder.hpp"
#include "host/model/problems/probability.hpp"

namespace lyapsim {

const Tree* find_gymnasium(const Tree& tree) {
  const auto is_dictionary = [](const Tree& t) {
    return !t.keys.empty() && parse_decimal(t.keys[0]) && t.items[0].kind == Tree::Kind::table;
  };
  for (std::size_t k = 0; k < tree.keys.size(); ++k) {
    if (role_named(tree.keys[k]) == Role::transitions && is_dictionary(tree.items[k])) return &tree.items[k];
  }
  return is_dictionary(tree) ? &tree : nullptr;
}

Mdp read_gymnasium(const Tree& dictionary, NamedArrays& arrays) {
  MdpBuilder builder(arrays.source(), "");
  for (std::size_t s = 0; s < dictionary.keys.size(); ++s) {
    const std::string& state = dictionary.keys[s];
    const Tree& actions = dictionary.items[s];
    if (actions.kind != Tree::Kind::table) {
      refuse("{}: {} is not a state with a dictionary of actions. To add other keys, put the states under \"P\".",
             arrays.source(), quote(state));
    }
    builder.add_state(state);
    for (std::size_t a = 0; a < actions.keys.size(); ++a) {
      const Tree& outcomes = actions.items[a];
      const auto malformed = [&] {
        refuse(
            "{}: state {}, action {} is not a list of [probability, next state, reward, terminated]. Dump "
            "env.unwrapped.P as it is.",
            arrays.source(), quote(state), quote(actions.keys[a]));
      };
      if (outcomes.kind != Tree::Kind::list || !outcomes.numbers.empty()) malformed();
      for (const Tree& outcome : outcomes.items) {
        const std::vector<double> fields = outcome.as_numbers().value_or(std::vector<double>());
        if (fields.size() != 4 || (fields[3] != 0 && fields[3] != 1) || fields[1] != std::floor(fields[1])) malformed();
        builder.add({state, actions.keys[a], fmt::format("{}", fields[1]), fields[0], fields[2], fields[3] == 1,
                     evident_decimals(fields[0])});
      }
    }
  }
  arrays.remarks.notes.emplace_back("It is a Gymnasium dictionary. A transition that is terminated has no next value.");
  return std::move(builder).build(arrays.discount(), Objective::maximise_reward, arrays.remarks.warnings);
}

}  // namespace lyapsim
