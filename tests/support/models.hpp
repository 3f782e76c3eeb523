#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <initializer_list>
#include <string>
#include <vector>

#include "lyapsim/lyapsim.hpp"

namespace lyapsim::test {

// Whether to run the tests that take minutes.
bool full_tests();

std::filesystem::path beside_tests(const std::string& name);
std::string data_file(const std::string& name);

// "nesa.rule:zeta=0.5" for "nesa:zeta=0.5".
std::string as_equations(std::string specification);

std::string read_bytes(const std::filesystem::path& path);

Problem uneven();

// With uneven action sets, repeated next states, and every pair recurrent online.
std::vector<Transition> random_transitions(std::uint64_t seed, int states, int most_actions, bool episodic = false);

// Gives each action a twin that pays `gap` less, which keeps the greedy policy changing.
std::vector<Transition> with_twins(std::vector<Transition> transitions, double gap);

Experiment experiment_with(std::initializer_list<const char*> algorithms);

// The message of the InputError that `action` throws, or a text that says it threw none.
std::string refusal(const std::function<void()>& action);

// A folder that goes with its object.
class Scratch {
 public:
  Scratch();
  ~Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::string write(const std::string& name, const std::string& bytes) const;

 private:
  std::filesystem::path path_;
};

}  // namespace lyapsim::test
