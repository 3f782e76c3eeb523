#include "host/io/checkpoint_files/fingerprint.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include "host/io/checkpoint_files/fields.hpp"
#include "host/judge/quantities.hpp"

namespace lyapsim {
namespace {

struct Checksum final : std::streambuf {
  std::streamsize xsputn(const char* bytes, std::streamsize count) override {
    if (count > 0) value = crc32_z(value, reinterpret_cast<const Bytef*>(bytes), count);
    return count;
  }

  std::uint64_t value = 0;
};

// What was worked out from a model is left out, since it may differ in its last bits between machines.
void add_model(auto& archive, const DecisionProblem& model) {
  archive(model.mdp, model.features, model.lambda);
  if (model.mdp.needs_equations() || !model.mdp.target.empty()) rewards_and_target(archive, model.mdp);
}
void add_model(auto& archive, const WrittenProblem& model) { archive(model.source.text, model.parameters); }
void add_model(auto& archive, const auto& model) { archive(model); }

}  // namespace

std::string fingerprint_of(const Problem& problem, const Experiment& experiment) {
  const Problem::Definition& definition = problem.definition();
  Checksum checksum;
  std::ostream stream(&checksum);
  cereal::PortableBinaryOutputArchive archive(stream);
  std::visit([&](const auto& model) { add_model(archive, model); }, definition.model);
  archive(definition.arrays);
  if (definition.batch > 1) archive(definition.batch);
  for (const Algorithm& algorithm : experiment.algorithms) {
    const Algorithm::Definition& own = algorithm.definition();
    archive(own.label, own.matrices, own.script ? own.script->source.text : std::string());
  }
  Settings settings = static_cast<const Settings&>(experiment);
  settings.replications = settings.iterations = 0;
  settings.command.clear();
  if (settings.initial_theta.empty()) settings.initial_theta = definition.initial_theta;
  if (!settings.sampling) settings.sampling = definition.sampling;
  archive(settings, settings.estimator, settings.no_theory);
  if (!is_usual(settings.goal)) archive(settings.goal.quantity, settings.goal.maximised);
  if (!settings.behaviour.empty() || settings.counts_episodes || settings.episode_limit > 0 ||
      settings.measure_every > 0)
    settings_of_acting(archive, settings);
  return fmt::format("{:08x}", checksum.value);
}

std::string fingerprint_of(const std::vector<std::string>& runs) {
  Checksum checksum;
  for (const std::string& run : runs) checksum.sputn(run.data(), std::ssize(run));
  return fmt::format("{:08x}", checksum.value);
}

}  // namespace lyapsim
