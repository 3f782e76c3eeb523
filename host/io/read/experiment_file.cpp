#include <algorithm>

#include "host/base/text/number.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/containers.hpp"
#include "host/io/read/named_arrays.hpp"
#include "host/io/read/options.hpp"
#include "host/io/read/problem.hpp"
#include "host/io/read/scripts.hpp"
#include "host/io/read/text_file.hpp"
#include "host/model/problems/definition.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

class ExperimentReader {
 public:
  ExperimentReader(const fs::path& path, ExperimentFile& file)
      : arrays{path.string()},
        folder_(path.parent_path()),
        file_(file),
        root_(std::make_shared<const Tree>(parse_toml(read_text_file(path), path.string()))) {
    each_entry(*root_, [&](const std::string& key, const Tree& value) {
      if (key == "matrices")
        each_entry(value, [&](const std::string& name, const Tree& matrix) { read_matrix_named(name, matrix); });
      if (key == "equations")
        each_entry(value, [&](const std::string& name, const Tree& text) { read_equations(name, text); });
    });
    each_entry(*root_, [&](const std::string& key, const Tree& value) { read(key, value); });
    if (parameters_ != nullptr) problem = with_parameters(problem, *parameters_);
    if (problem.empty() && arrays.arrays.empty() && file.problem_options.arrays.empty()) {
      refuse("{} names no problem. Add a line such as problem = \"six-state\", or the model's arrays.", arrays.source);
    }
  }

  std::string problem;
  Container arrays;

 private:
  template <class Body>
  void each_entry(const Tree& table, Body body) const {
    if (table.kind != Tree::Kind::table)
      refuse("{}: a table belongs here. Write its name in brackets, with its keys below.", where(table));
    for (std::size_t k = 0; k < table.keys.size(); ++k) body(table.keys[k], table.items[k]);
  }

  [[nodiscard]] std::string where(const Tree& value) const {
    return fmt::format("{}, line {}", arrays.source, value.line);
  }

  // A path counts from the file's own folder. Other text stays as it is.
  [[nodiscard]] std::string beside(const std::string& text) const {
    std::string path = text;
    std::ranges::replace(path, '\\', '/');
    std::error_code error;
    return !text.empty() && fs::is_regular_file(folder_ / path, error) ? (folder_ / path).string() : text;
  }

  [[nodiscard]] std::string text_of(const std::string& key, const Tree& value) const {
    if (value.kind == Tree::Kind::table) refuse("{}: {} takes a value, not a table.", where(value), key);
    std::string text = value.text;
    for (const double number : value.numbers) text += fmt::format("{}{}", text.empty() ? "" : ",", number);
    for (const Tree& item : value.items) {
      const std::string part = text_of(key, item);
      text += (text.empty() ? "" : ",") + (item.kind == Tree::Kind::list ? "[" + part + "]" : part);
    }
    return text;
  }

  [[nodiscard]] std::string sweep_of(const std::string& key, const Tree& value) const {
    return value.kind == Tree::Kind::list ? "list(" + text_of(key, value) + ")" : text_of(key, value);
  }

  // With the keys of a table, but for its `name`.
  [[nodiscard]] std::string with_parameters(std::string specification, const Tree& table) const {
    each_entry(table, [&](const std::string& key, const Tree& value) {
      if (key != "name")
        specification += (specification.find(':') == std::string::npos ? ":" : ",") + key + "=" + sweep_of(key, value);
    });
    return specification;
  }

  [[nodiscard]] std::string specification_of(const Tree& algorithm) const {
    if (algorithm.kind == Tree::Kind::text) return algorithm.text;
    const auto name = std::ranges::find(algorithm.keys, "name");
    if (name == algorithm.keys.end()) {
      refuse(R"({}: algorithms takes a list of texts or tables, as in ["snr", {{name = "sa", gain = [1, 2]}}].)",
             where(algorithm));
    }
    return with_parameters(algorithm.items[name - algorithm.keys.begin()].text, algorithm);
  }

  void read_equations(const std::string& name, const Tree& text) {
    if (text.kind != Tree::Kind::text || name.find(':') != std::string::npos) {
      refuse(
          "{}: [equations] gives texts their names, which have no colon. Write, with the quotes, \"mine.rule\" = "
          "'''...'''.",
          where(text));
    }
    file_.equations[name] = text.text;
  }

  // Whether the specification names a text that the file holds, or one in a file beside it, which it then holds too.
  bool find_equations(const std::string& specification, std::string_view ending) {
    const std::string name(specification_name(specification));
    if (!file_.equations.contains(name) && names_script(name, ending) && beside(name) != name)
      file_.equations[name] = read_script(beside(name)).text;
    return file_.equations.contains(name);
  }

  // Equations may read an array of any name.
  void read(const std::string& key, const Tree& value, bool among_arrays = false) {
    std::string name = lower_case(key);
    std::ranges::replace(name, '_', '-');
    const auto option = std::ranges::find(shared_options(), name, &Option::name);
    if (name == "matrices" || name == "equations") return;
    if (name == "algorithms") return read_algorithms(value);
    if (name == "parameters" && value.kind == Tree::Kind::table) {
      parameters_ = &value;
    } else if (name == "problem" && value.kind == Tree::Kind::text) {
      const bool is_written = find_equations(value.text, kProblemEnding);
      problem = is_written || is_built_in(value.text) ? value.text : beside(value.text);
    } else if (name == "problem" || name == "arrays") {
      each_entry(value, [&](const std::string& inner, const Tree& item) { read(inner, item, name == "arrays"); });
    } else if (option != shared_options().end()) {
      const std::string text = name == "initial" ? beside(text_of(key, value)) : text_of(key, value);
      option->set({where(value) + ": " + key, option->sweeps ? sweep_of(key, value) : text}, file_.problem_options,
                  file_.experiment);
    } else if ((among_arrays || role_named(key)) && value.kind == Tree::Kind::text && !value.as_number()) {
      file_.problem_options.arrays[key] = beside(value.text);
    } else if (among_arrays || role_named(key)) {
      arrays.arrays.push_back(stored_array(key, {root_, &value}));
    } else {
      std::vector<std::string> keys{"problem", "parameters", "algorithms", "arrays", "matrices", "equations"};
      for (const Option& known : shared_options()) keys.push_back(known.name);
      refuse("{}: unknown key {}. The keys are {}, and the names of a model's arrays.", where(value), quote(key),
             listing(keys, keys.size()));
    }
  }

  void read_matrix_named(const std::string& name, const Tree& value) {
    const bool is_file = value.kind == Tree::Kind::text;
    file_.matrices[name] = read_matrix(is_file ? beside(value.text) : "[" + text_of(name, value) + "]");
  }

  void read_algorithms(const Tree& list) {
    file_.experiment.algorithms.clear();
    const bool has_items = list.kind == Tree::Kind::list && list.numbers.empty();
    for (const Tree& item : has_items ? std::span(list.items) : std::span(&list, 1)) {
      const std::string specification = specification_of(item);
      for (std::size_t at = 0; (at = specification.find('=', at)) != std::string::npos;) {
        ++at;
        const std::string value = specification.substr(at, specification.find(',', at) - at);
        if (!parse_number(value) && beside(value) != value) file_.matrices.emplace(value, read_matrix(beside(value)));
      }
      try {
        find_equations(specification, kRuleEnding);
        for (Algorithm& one : file_.sweep(specification)) file_.experiment.algorithms.push_back(std::move(one));
        check_grid_size(1, static_cast<double>(file_.experiment.algorithms.size()));
      } catch (const InputError& error) {
        refuse("{}: {}", where(item), error.what());
      }
    }
  }

  fs::path folder_;
  ExperimentFile& file_;
  std::shared_ptr<const Tree> root_;
  const Tree* parameters_ = nullptr;  // of the problem
};

}  // namespace

ExperimentFile::ExperimentFile(const fs::path& path) {
  const ExperimentReader reader(path, *this);
  load_ = std::bind_front(&ProblemSource::sweep, ProblemSource{reader.problem, equations, {}, reader.arrays});
}

std::vector<Algorithm> ExperimentFile::sweep(const std::string& specification) const {
  const auto text = equations.find(std::string(specification_name(specification)));
  return text != equations.end() ? Algorithm::sweep_equations(text->second, specification, matrices)
                                 : Algorithm::sweep(specification, matrices);
}

std::vector<Problem> ExperimentFile::load_problems() const { return load_(problem_options, experiment.algorithms); }

Problem ExperimentFile::load_problem() const {
  const std::vector<Problem> problems = load_problems();
  if (!problems.front().definition().varied.empty()) refuse("The file sweeps its problem. Call load_problems.");
  return problems.front();
}

}  // namespace lyapsim
