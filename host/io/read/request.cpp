#include "host/io/read/request.hpp"

#include <algorithm>

#include "host/base/text/number.hpp"
#include "host/base/text/specification.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/problem.hpp"

namespace lyapsim {
namespace {

void apply_options(const ExperimentRequest& request, ProblemOptions& problem, Experiment& experiment) {
  if (request.gives("iterations") && request.gives("episodes"))
    refuse("{} takes the place of {}. Drop one.", spelled("episodes"), spelled("iterations"));
  for (const auto& [option, value] : request.options) option->set({spelled(option->name), value}, problem, experiment);
  if (!request.columns.empty()) problem.columns = request.columns;
  problem.factors = request.factors;
}

std::vector<Algorithm> sweep_in(const ExperimentRequest& request, const std::optional<ExperimentFile>& file,
                                const std::string& specification) {
  if (const auto text = request.equations.find(std::string(specification_name(specification)));
      text != request.equations.end())
    return Algorithm::sweep_equations(text->second, specification, request.matrices);
  return file ? file->sweep(specification) : Algorithm::sweep(specification, request.matrices);
}

}  // namespace

bool ExperimentRequest::gives(std::string_view option) const {
  return std::ranges::any_of(options, [&](const auto& given) { return given.first->name == option; });
}

std::pair<std::vector<Problem>, Experiment> ExperimentRequest::describe() const {
  if (gives("minimise") && gives("maximise"))
    refuse("{} and {} each name the goal. Drop one.", spelled("minimise"), spelled("maximise"));
  std::optional<ExperimentFile> file;
  if (lower_case(problem).ends_with(".toml")) {
    if (!arrays.arrays.empty())
      refuse("{} is an experiment file, which takes its arrays from files alone. Give {} a path.", problem,
             spelled("array"));
    file.emplace(problem);
    for (const auto& [name, matrix] : matrices) file->matrices[name] = matrix;
  }
  ProblemOptions own;
  Experiment experiment = file ? file->experiment : Experiment();
  apply_options(*this, file ? file->problem_options : own, experiment);
  // A controlled estimate often reaches its target with far fewer than the usual first replications.
  if (experiment.estimator == Estimator::controlled && experiment.until_error && !file && !gives("replications"))
    experiment.replications = 256;
  if (!algorithms.empty()) experiment.algorithms.clear();
  for (const std::string& specification : algorithms) {
    std::ranges::move(sweep_in(*this, file, specification), std::back_inserter(experiment.algorithms));
    check_grid_size(1, static_cast<double>(experiment.algorithms.size()));
  }
  if (file) file->experiment = experiment;
  return {file ? file->load_problems()
               : ProblemSource{problem, equations, model_text, arrays}.sweep(own, experiment.algorithms),
          std::move(experiment)};
}

Resumption ExperimentRequest::resumption() const {
  ProblemOptions unused;
  Experiment given;
  apply_options(*this, unused, given);
  Resumption changes{static_cast<const Hardware&>(given), {}, {}, given.until_error};
  if (gives("replications")) changes.replications = given.replications;
  if (gives("iterations") || gives("episodes")) changes.iterations = given.iterations;
  changes.counts_episodes = given.counts_episodes;
  if (gives("max-replications")) changes.max_replications = given.max_replications;
  return changes;
}

}  // namespace lyapsim
