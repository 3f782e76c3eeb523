#include "tests/support/models.hpp"

#include <cstdlib>
#include <fstream>
#include <random>

namespace lyapsim::test {

bool full_tests() { return std::getenv("LYAPSIM_FULL_TESTS") != nullptr; }

std::filesystem::path beside_tests(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

std::string data_file(const std::string& name) { return beside_tests("test-data") / name; }

std::string as_equations(std::string specification) {
  return specification.insert(std::min(specification.find(':'), specification.size()), ".rule");
}

std::string read_bytes(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

Problem uneven() { return Problem::load(data_file("uneven.csv"), {.discount = 0.6}); }

std::vector<Transition> random_transitions(std::uint64_t seed, int states, int most_actions, bool episodic) {
  std::mt19937_64 random(seed);
  const auto below = [&](int bound) { return static_cast<int>(random() % bound); };
  const auto uniform = [&] { return static_cast<double>(random() >> 11U) * 0x1p-53; };
  std::vector<Transition> transitions;
  for (int state = 0; state < states; ++state) {
    for (int action = 0, actions = 1 + below(most_actions); action < actions; ++action) {
      double left = 1;
      for (int k = 0, outcomes = 2 + below(3); k < outcomes; ++k) {
        const double probability = k + 1 == outcomes ? left : left * (0.2 + 0.5 * uniform());
        left -= probability;
        const bool ends = episodic && k > 0 && below(3) == 0;
        const int next = k == 0 ? (state + 1) % states : below(states + (ends ? 1 : 0));
        transitions.push_back({std::to_string(state), std::to_string(action), std::to_string(next), probability,
                               10 * uniform() - 5, ends});
      }
    }
  }
  return transitions;
}

std::vector<Transition> with_twins(std::vector<Transition> transitions, double gap) {
  for (Transition twin : std::vector(transitions)) {
    twin.action += " twin";
    twin.reward -= gap;
    transitions.push_back(twin);
  }
  return transitions;
}

Experiment experiment_with(std::initializer_list<const char*> algorithms) {
  Experiment experiment;
  experiment.algorithms = std::vector<Algorithm>(algorithms.begin(), algorithms.end());
  return experiment;
}

std::string refusal(const std::function<void()>& action) {
  try {
    action();
  } catch (const InputError& error) {
    return error.what();
  }
  return "(accepted)";
}

Scratch::Scratch() {
  std::string pattern = (std::filesystem::temp_directory_path() / "lyapsim-test-XXXXXX").string();
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("no temporary folder");
  path_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string Scratch::write(const std::string& name, const std::string& bytes) const {
  std::ofstream(path_ / name, std::ios::binary) << bytes;
  return (path_ / name).string();
}

}  // namespace lyapsim::test
