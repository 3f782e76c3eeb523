#include "host/io/read/problem.hpp"

#include <algorithm>
#include <filesystem>

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/containers.hpp"
#include "host/io/read/model_readers.hpp"
#include "host/io/read/other_formats.hpp"
#include "host/io/read/scripts.hpp"
#include "host/io/read/text_file.hpp"
#include "host/model/problems/built_in.hpp"
#include "host/model/problems/derived_models.hpp"
#include "host/model/problems/mdp_builder.hpp"

namespace lyapsim {
namespace {

std::vector<std::filesystem::path> files_named(const std::string& problem, const ProblemOptions& options) {
  std::vector<std::string> names{problem};
  for (const auto& [role, where] : options.arrays) names.push_back(where);
  std::vector<std::filesystem::path> files;
  for (const std::string& name : names) {
    if (std::error_code error; std::filesystem::is_regular_file(name, error))
      files.push_back(std::filesystem::absolute(name));
  }
  return files;
}

std::optional<BuiltIn> built_in_named(std::string_view specification) {
  const std::vector<BuiltIn> all = built_in_problems();
  const auto found = std::ranges::find(all, specification_name(specification), &BuiltIn::name);
  return found == all.end() ? std::nullopt : std::optional(*found);
}

// Reads a model with the file's arrays and any more, and sees that every option has had its effect.
template <class Read>
Problem assemble(const std::string& name, Container container, const Container& more, const ProblemOptions& options,
                 Read read) {
  if (!options.sweeps.empty())
    refuse("One problem belongs here, and {} has several values. Give it one.", spelled(options.sweeps.begin()->first));
  container.arrays.insert(container.arrays.end(), more.arrays.begin(), more.arrays.end());
  Problem::Definition definition{name};
  constexpr double kLargestBatch = 100'000;
  const double batch = options.batch.value_or(1);
  if (!(batch >= 1 && batch <= kLargestBatch) || batch != std::floor(batch))
    refuse("{} must be a whole number from 1 to the limit of {}, and is {}.", spelled("batch"), figure(kLargestBatch),
           batch);
  definition.batch = static_cast<int>(batch);
  definition.files = files_named(name, options);
  NamedArrays arrays(std::move(container), options, definition.remarks);
  for (const std::string& wanted : options.arrays_for_rules) {
    if (definition.arrays.contains(wanted)) continue;
    if (std::optional<Array> found = arrays.constant(wanted)) definition.arrays[wanted] = std::move(*found);
  }
  if constexpr (std::is_invocable_v<Read, NamedArrays&>) {
    definition.model = read(arrays);
  } else {
    definition.model = read(arrays, definition);
  }
  arrays.report_unused();
  const auto check = [&](bool given, bool applies, std::string_view option, std::string_view what) {
    if (given && !applies) refuse("{} applies to {} alone, and {} is not one. Drop it.", option, what, quote(name));
  };
  const bool decides = definition.decision() != nullptr;
  const bool own_data = std::holds_alternative<Regression>(definition.model) && !is_built_in(name);
  check(options.discount.has_value(), decides, spelled("discount"), "an MDP or a chain");
  check(options.lambda.has_value(), decides, spelled("lambda"), "a chain with features");
  check(options.layout.has_value(), decides, spelled("layout"), "an MDP");
  check(options.average_reward, decides, spelled("average-reward"), "an MDP or a chain");
  check(options.evaluate_policy, decides, spelled("evaluate-policy"), "an MDP");
  check(options.drop_missing, own_data, spelled("drop-missing"), "a table of data");
  check(options.response || options.loss || options.intercept || options.standardise || !options.columns.empty(),
        own_data,
        fmt::format("Each of {}, {}, {}, {} and {}", spelled("response"), spelled("columns"), spelled("loss"),
                    spelled("intercept"), spelled("standardise")),
        fmt::format("a table of data with a {}", spelled("response")));
  return Problem(std::move(definition));
}

ParameterValues values_in(const std::string& specification, std::span<const ParameterInfo> declared) {
  const ParsedParameters parsed = parse_parameters(specification, declared);
  if (!parsed.tuned.empty())
    refuse("{}: only a rule's parameters can be tuned. Give the problem's a value, or sweep it.", quote(specification));
  return parsed.numbers;
}

Model build(const BuiltIn& built_in, const std::string& specification, NamedArrays& arrays) {
  Model model = built_in.build(values_in(specification, built_in.parameters),
                               arrays.scalar(Role::discount, arrays.options.discount));
  auto* own = std::get_if<DecisionProblem>(&model);
  const bool amended = arrays.has(Role::start) || arrays.has(Role::policy) || arrays.has(Role::features) ||
                       arrays.has(Role::terminal) || arrays.has(Role::target) || arrays.has(Role::reward_deviation) ||
                       arrays.options.evaluate_policy || arrays.options.average_reward;
  if (own == nullptr || !(amended || arrays.has(Role::lambda) || arrays.options.lambda)) return model;
  return complete(std::move(*own), arrays);
}

Problem load_json(const std::string& path, const std::string& text, const Container& more,
                  const ProblemOptions& options) {
  const auto tree = std::make_shared<const Tree>(parse_json(text, path));
  const Tree* dictionary = find_gymnasium(*tree);
  if (dictionary == nullptr) return assemble(path, container_of(tree, path, "P"), more, options, read_model);
  return assemble(path, dictionary == tree.get() ? Container{path} : container_of(tree, path, "P"), more, options,
                  [&](NamedArrays& arrays) { return complete({read_gymnasium(*dictionary, arrays)}, arrays); });
}

Problem load_written(const std::string& text, const std::string& specification, const Container& more,
                     ProblemOptions options) {
  const equations::Script script({std::string(specification_name(specification)), text});
  const ParameterValues values = values_in(specification, script.parameters());
  std::ranges::copy(script.arrays(), std::back_inserter(options.arrays_for_rules));
  return assemble(specification, {specification}, more, options,
                  [&](NamedArrays& /*arrays*/, Problem::Definition& definition) {
                    return written_problem(script, {values, definition.arrays}, definition.remarks.warnings);
                  });
}

Problem load_model_text(const std::string& name, std::string text, const Container& more,
                        const ProblemOptions& options) {
  if (text.find_first_not_of(" \t\n") == std::string::npos)
    refuse("{} is empty. Give a file that holds a model.", name);
  if (looks_like_json(name, text)) return load_json(name, text, more, options);
  refuse_other_text(name, text);
  return assemble(name, {name}, more, options, [&](NamedArrays& arrays) -> Model {
    if (looks_like_libsvm(text)) return read_libsvm(text, name, options, arrays.remarks);
    if (options.response) return read_regression_table(std::move(text), name, options, arrays.remarks);
    return complete({read_transition_table(std::move(text), arrays)}, arrays);
  });
}

// With more arrays, which are the whole model if the specification is empty.
Problem load_problem(const std::string& specification, const Container& more, const ProblemOptions& options) try {
  if (names_script(specification, kProblemEnding))
    return load_written(read_script(specification).text, specification, more, options);
  if (names_script(specification, kRuleEnding))
    refuse("{} is a rule, and a problem belongs here. Give a problem, and the rule as {}.", quote(specification),
           spelled("algorithm", specification));
  if (specification.empty() && !more.source.empty()) return assemble(more.source, more, {}, options, read_model);
  if (const std::optional<BuiltIn> built_in = built_in_named(specification)) {
    return assemble(specification, {specification}, more, options,
                    [&](NamedArrays& arrays, Problem::Definition& definition) {
                      definition.initial_theta.assign(built_in->initial_theta.begin(), built_in->initial_theta.end());
                      if (arrays.has(Role::features)) definition.initial_theta.clear();
                      definition.sampling = built_in->sampling;
                      return build(*built_in, specification, arrays);
                    });
  }
  std::error_code error;
  if (std::filesystem::status(specification, error).type() == std::filesystem::file_type::not_found) {
    std::vector<std::string> names;
    for (const BuiltIn& built_in : built_in_problems()) names.emplace_back(built_in.name);
    refuse("Unknown problem {}: no such file, and the built-in problems are {}. Check the name or the path.",
           quote(specification), listing(names));
  }
  if (std::optional<Container> container = open_binary(specification, "P")) {
    return assemble(specification, std::move(*container), more, options, read_model);
  }
  return load_model_text(specification, read_text_file(specification), more, options);
} catch (const std::bad_alloc&) {
  refuse("{} does not fit in memory. Use a smaller model.", quote(specification));
}

// The arrays must outlive it.
Container container_with(const std::map<std::string, Array>& arrays) {
  Container container{"arrays"};
  for (const auto& [name, array] : arrays) {
    if (element_count(array.shape) != static_cast<double>(array.values.size())) {
      refuse("The array {} has the shape {}, but {} values. Make them agree.", quote(name), shape_text(array.shape),
             array.values.size());
    }
    container.arrays.push_back({name, array.shape, "", [&dense = array] {
                                  SparseArray sparse{dense.shape};
                                  for (std::size_t k = 0; k < dense.values.size(); ++k) sparse.add(k, dense.values[k]);
                                  return sparse;
                                }});
  }
  return container;
}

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

bool is_built_in(const std::string& specification) { return built_in_named(specification).has_value(); }

std::vector<Problem> ProblemSource::sweep(ProblemOptions options, const std::vector<Algorithm>& algorithms) const {
  for (const Algorithm& algorithm : algorithms)
    std::ranges::copy(algorithm.arrays(), std::back_inserter(options.arrays_for_rules));
  const std::string name(specification_name(specification));
  std::optional<equations::Script> script;
  if (!model_text && (equations.contains(name) || names_script(name, kProblemEnding)))
    script.emplace(equations.contains(name) ? equations::Source{name, equations.at(name)} : read_script(name));
  std::vector<ParameterInfo> declared = script ? script->parameters() : std::vector<ParameterInfo>();
  if (const std::optional<BuiltIn> built_in = built_in_named(specification); built_in && !script && !model_text)
    declared.assign(built_in->parameters.begin(), built_in->parameters.end());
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

Problem::Problem(Definition definition) : definition_(std::make_shared<const Definition>(std::move(definition))) {}

Problem Problem::load(const std::string& specification, const ProblemOptions& options) {
  return load_problem(specification, {}, options);
}

Problem Problem::from_transitions(const std::vector<Transition>& transitions, double discount, Objective objective) {
  MdpBuilder builder("the list of transitions", "index");
  std::int64_t index = 0;
  for (const Transition& t : transitions) {
    builder.add(
        {t.state, t.action, t.next_state, t.probability, t.reward, t.terminated, 0, index++, t.reward_deviation});
  }
  Definition definition{.name = "transitions"};
  DecisionProblem problem{std::move(builder).build(discount, objective, definition.remarks.warnings)};
  end_at_absorbing_states(problem, definition.remarks);
  definition.model = decision_problem(std::move(problem.mdp));
  return Problem(std::move(definition));
}

Problem Problem::from_arrays(const std::map<std::string, Array>& arrays, const ProblemOptions& options) {
  return load_problem("", container_with(arrays), options);
}

Problem Problem::from_equations(const std::string& text, const std::string& specification,
                                const std::map<std::string, Array>& arrays) {
  ProblemOptions options;
  for (const auto& entry : arrays) options.arrays_for_rules.push_back(entry.first);
  return load_written(text, specification, container_with(arrays), options);
}

Problem Problem::from_data(const Matrix& x, const std::vector<double>& response, Loss loss) {
  return from_arrays({{"X", {{x.rows, x.columns}, x.values}}, {"y", {{response.size()}, response}}}, {.loss = loss});
}

Problem Problem::with_varied(const std::map<std::string, double>& values) const {
  Definition changed = *definition_;
  changed.varied = values;
  return Problem(std::move(changed));
}

int Problem::dimension() const { return definition_->dimension(); }

std::vector<std::string> Problem::labels() const { return definition_->labels(); }

}  // namespace lyapsim
