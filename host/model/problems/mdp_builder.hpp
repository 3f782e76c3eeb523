#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "host/model/problems/mdp.hpp"

namespace lyapsim {

// Checks transitions, which may come in any order, and arranges them as an Mdp. Throws InputError.
class MdpBuilder {
 public:
  static constexpr std::size_t kMaxTransitions = 20'000'000;

  struct Row {
    std::string_view state, action, next_state;
    double probability = 0;
    double reward = 0;
    bool terminated = false;
    int decimals = 0;        // to which the probability was printed; 0 if it is exact
    std::int64_t place = 0;  // where messages say that it is
    double reward_deviation = 0;
  };

  // Messages read "<source>, <unit> <place>: ...", or name the source alone if there is no unit.
  MdpBuilder(std::string source, std::string unit) : source_(std::move(source)), unit_(std::move(unit)) {}

  // Names that no row need mention.
  void add_state(std::string_view name) { states_.id(name); }
  void add_action(std::string_view name) { actions_.id(name); }
  // Spares the user a warning of them.
  void expect_terminal_states() { expects_terminal_ = true; }

  void add(const Row& row);
  Mdp build(double discount, Objective objective, std::vector<std::string>& warnings) &&;

 private:
  // Numbers names as they come, and orders them at the end.
  class Names {
   public:
    int id(std::string_view name);
    // Sorts `names`, and returns each id's new position.
    std::vector<int> sort(const std::string& source, std::string_view kind);
    std::vector<std::string> names;

   private:
    std::unordered_map<std::string, int> ids_;
  };

  struct Entry {
    int state, action, next_state;
    double reward, probability;
    bool terminated;
    int decimals;
    std::int64_t place;
    double deviation;
  };

  [[nodiscard]] std::string place_name(std::int64_t place) const;
  // Of one pair's entries. It must be 1, but for rounding.
  [[nodiscard]] double checked_sum(std::span<const Entry> entries) const;

  std::string source_, unit_;
  Names states_, actions_;
  std::vector<Entry> entries_;
  bool expects_terminal_ = false;
};

}  // namespace lyapsim
