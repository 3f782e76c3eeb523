#include "host/io/read/problem_sweep.hpp"

#include <algorithm>

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/problem.hpp"
#include "host/io/read/scripts.hpp"
#include "host/model/problems/built_in.hpp"
#include "host/model/problems/definition.hpp"

namespace lyapsim {
namespace {

struct ProblemSetting : Combination {
  ProblemOptions options;
};

// The options change more slowly than the parameters.
std::vector<ProblemSetting> with_options(const std::vector<Combination>& combinations, ProblemOptions options,
                                         std::size_t algorithms) {
  const std::map<std::string, std::vector<double>> sweeps = std::exchange(options.sweeps, {});
  static const std::map<std::string, std::optional<double> ProblemOptions::*> kSweeping{
      {"discount", &ProblemOptions::discount}, {"lambda", &ProblemOptions::lambda}, {"batch", &ProblemOptions::batch}};
  for (const auto& [name, member] : kSweeping) {
    if ((options.*member || sweeps.contains(name)) && combinations.front().varied.contains(name))
      refuse("{} is given as an option, and is swept as a parameter of the problem too. Drop one.", name);
  }
  auto count = static_cast<double>(combinations.size());
  for (const auto& [name, values] : sweeps) count *= static_cast<double>(values.size());
  check_grid_size(count, static_cast<double>(algorithms));
  std::vector<ProblemSetting> settings;
  settings.reserve(combinations.size());
  for (const Combination& one : combinations) settings.push_back({one, options});
  for (const auto& [name, values] : sweeps) {
    if (!kSweeping.contains(name) || values.empty())
      refuse("The options that sweep are discount, lambda and batch, with at least one value each, and not {}.",
             quote(name));
    std::vector<ProblemSetting> more;
    for (const double value : values) {
      for (ProblemSetting setting : settings) {
        setting.options.*kSweeping.at(name) = setting.varied[name] = value;
        more.push_back(std::move(setting));
      }
    }
    settings = std::move(more);
  }
  return settings;
}

}  // namespace

std::vector<Problem> ProblemSource::sweep(ProblemOptions options, const std::vector<Algorithm>& algorithms) const {
  for (const Algorithm& algorithm : algorithms)
    std::ranges::copy(algorithm.arrays(), std::back_inserter(options.arrays_for_rules));
  const std::string name(specification_name(specification));
  std::optional<equations::Script> script;
  if (!model_text && (equations.contains(name) || names_script(name, kProblemEnding)))
    script.emplace(equations.contains(name) ? equations::Source{name, equations.at(name)} : read_script(name));
  std::vector<ParameterInfo> declared = script ? script->parameters() : std::vector<ParameterInfo>();
  for (const BuiltIn& built_in : built_in_problems()) {
    if (!script && !model_text && built_in.name == name)
      declared.assign(built_in.parameters.begin(), built_in.parameters.end());
  }
  const auto load = [&](const ProblemSetting& setting) {
    if (model_text) return load_model_text(specification, *model_text, arrays, setting.options);
    return script ? load_written(script->source.text, setting.specification, arrays, setting.options)
                  : load_problem(setting.specification, arrays, setting.options);
  };

  // The name of a file may have a colon.
  const std::vector<ProblemSetting> settings =
      with_options(declared.empty() ? std::vector{Combination{specification}} : expand_sweeps(specification, declared),
                   options, algorithms.size());
  if (settings.front().varied.empty()) return {load(settings.front())};
  std::vector<Problem> problems;
  std::vector<Refusal> refused;
  for (const ProblemSetting& setting : settings) {
    try {
      problems.push_back(load(setting).with_varied(setting.varied));
    } catch (const InputError& error) {
      refused.push_back({"", setting.varied, error.what()});
    }
  }
  if (problems.empty()) throw InputError(refused.front().reason);
  Problem::Definition first = problems.front().definition();
  first.refused = std::move(refused);
  if (const std::string remark = declared.empty() ? "" : sweep_remark(specification, declared); !remark.empty())
    first.remarks.warnings.push_back(remark);
  problems.front() = Problem(std::move(first));
  return problems;
}

std::vector<Problem> Problem::sweep(const std::string& specification, const ProblemOptions& options) {
  return ProblemSource{specification}.sweep(options, {});
}

}  // namespace lyapsim
