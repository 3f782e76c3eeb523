#include "host/io/read/named_arrays.hpp"

#include <algorithm>
#include <filesystem>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/containers.hpp"
#include "host/io/read/regression.hpp"

namespace lyapsim {
namespace {

// In the order of the Role enumeration, each with its usual name first.
const std::vector<std::vector<std::string>>& role_names() {
  static const std::vector<std::vector<std::string>> kNames{{"P", "T", "transitions", "Q"},
                                                            {"R", "reward", "rewards"},
                                                            {"C", "cost", "costs"},
                                                            {"discount", "gamma", "beta"},
                                                            {"start"},
                                                            {"terminal"},
                                                            {"policy"},
                                                            {"target"},
                                                            {"reward_deviation", "cost_deviation"},
                                                            {"features"},
                                                            {"lambda", "lambda_"},
                                                            {"s_indices"},
                                                            {"a_indices"},
                                                            {"A"},
                                                            {"b"},
                                                            {"noise_covariance"},
                                                            {"probability"},
                                                            {"transition"},
                                                            {"X"},
                                                            {"y"}};
  return kNames;
}

const std::string& usual_name(Role role) { return role_names()[static_cast<std::size_t>(role)].front(); }

Matrix matrix_of(const NamedArray& array, std::size_t rows, std::size_t columns) {
  const bool is_list = std::min(rows, columns) == 1 && array.squeezed().size() <= 1;
  if (is_list ? element_count(array.shape) != element_count({rows, columns}) : array.shape != Shape{rows, columns}) {
    array.refuse_shape(shape_text(rows == 1 ? Shape{columns} : Shape{rows, columns}));
  }
  return {rows, columns, array.values()};
}

// A is (d, d), (k, d, d) or MATLAB's (d, d, k); in one dimension, it may be a number or a list.
std::vector<Matrix> matrices_of(const NamedArray& A) {
  const Shape& s = A.shape;
  const bool scalars = A.squeezed().size() <= 1;
  const bool last_counts = s.size() == 3 && s[0] == s[1] && s[1] != s[2];
  const bool square = (s.size() == 2 || s.size() == 3) && s[s.size() - 2] == s.back();
  if (element_count(s) == 0 || !(scalars || last_counts || square)) A.refuse_shape("(d, d), or (k, d, d) for a list");
  const std::size_t d = scalars ? 1 : s[1];
  const std::vector<double> values = A.values();
  std::vector<Matrix> matrices(values.size() / (d * d), {d, d, std::vector<double>(d * d)});
  for (std::size_t at = 0; at < values.size(); ++at) {
    (last_counts ? matrices[at % s[2]].values[at / s[2]] : matrices[at / (d * d)].values[at % (d * d)]) = values[at];
  }
  return matrices;
}

LinearSystem read_linear(NamedArrays& arrays) {
  LinearSystem system{matrices_of(arrays.require(Role::matrix, "A"))};
  const NamedArray b = arrays.require(Role::vector, "b, the vector of f = A theta - b");
  const std::size_t d = system.A[0].rows;
  const bool listed = arrays.has(Role::probability) || arrays.has(Role::chain);
  const std::size_t k =
      system.A.size() > 1 || !listed ? system.A.size() : std::max<std::size_t>(b.values().size() / d, 1);
  if (k != d && b.shape == Shape{d, k}) {  // MATLAB's columns
    system.b = {k, d, std::vector<double>(k * d)};
    for (const auto& [index, value] : b.entries) system.b.values[index % k * d + index / k] = value;
  } else {
    system.b = matrix_of(b, k, d);
  }
  if (arrays.has(Role::probability) && arrays.has(Role::chain)) {
    refuse("{} has both probability and transition. Keep the first for independent draws, or the second for a chain.",
           arrays.source());
  }
  if (const auto chain = arrays.take(Role::chain)) {
    system.law = matrix_of(*chain, k, k);
  } else if (k > 1 || listed) {
    system.law =
        matrix_of(arrays.require(Role::probability, "probability or transition, to draw from the list by"), 1, k);
  } else {
    system.law = {1, 1, {1}};
  }
  if (const auto noise = arrays.take(Role::noise_covariance)) system.noise_covariance = matrix_of(*noise, d, d);
  if (k == 1 && !system.noise_covariance)
    arrays.remarks.warnings.emplace_back("There is no noise_covariance, so the problem has no noise.");
  return checked(std::move(system), arrays.source(), arrays.remarks);
}

Regression read_regression(NamedArrays& arrays) {
  const NamedArray x = arrays.require(Role::data, "X");
  const NamedArray y = arrays.require(Role::response, "y");
  const auto rows = static_cast<std::size_t>(element_count(y.shape));
  Regression data{matrix_of(x, rows, x.shape.size() == 2 ? x.shape[1] : 1), matrix_of(y, 1, rows).values};
  for (std::size_t k = 0; k < data.x.columns; ++k) data.labels.push_back(fmt::format("x{}", k));
  return prepared(std::move(data), arrays.source(), arrays.options, arrays.remarks);
}

}  // namespace

std::optional<Role> role_named(const std::string& name) {
  for (std::size_t role = 0; role < role_names().size(); ++role) {
    for (const std::string& known : role_names()[role]) {
      if (lower_case(known) == lower_case(name)) return static_cast<Role>(role);
    }
  }
  return std::nullopt;
}

Shape NamedArray::squeezed() const {
  Shape kept = shape;
  std::erase(kept, 1);
  return kept;
}

std::vector<double> NamedArray::values() const { return dense_values(*this, title); }

void NamedArray::refuse_shape(const std::string& expected) const {
  refuse("{} has the shape {}, which does not match the model: it needs {}. Reshape it.", title, shape_text(shape),
         expected);
}

NamedArrays::NamedArrays(Container container, const ProblemOptions& problem_options, Remarks& problem_remarks)
    : options(problem_options), remarks(problem_remarks), container_(std::move(container)) {
  for (const auto& [name, where] : options.arrays) {
    const std::optional<Role> role = role_named(name);
    if (role && chosen_.emplace(*role, where).second) continue;
    if (!role && std::ranges::count(options.arrays_for_rules, name) > 0) continue;
    std::vector<std::string> names;
    for (const std::vector<std::string>& known : role_names()) names.push_back(known.front());
    refuse("{}: that name is unknown, or given twice. The names are {}, and those that equations read.",
           spelled("array", quote(name)), listing(names, names.size()));
  }
}

// A workspace may use T for a horizon, and Q for values, so those count only where they can be transitions.
std::vector<const StoredArray*> NamedArrays::candidates(Role role) const {
  std::vector<const StoredArray*> found;
  std::vector<const StoredArray*> doubtful;
  for (const StoredArray& array : container_.arrays) {
    const std::string name = array.name.substr(array.name.find_last_of("./") + 1);
    const bool taken = std::ranges::any_of(chosen_, [&](const auto& choice) { return choice.second == array.name; });
    if (taken || role_named(name) != role) continue;
    const bool plausible = role != Role::transitions || array.shape.size() == 3 ||
                           (lower_case(name) != "q" && element_count(array.shape) > 1);
    (plausible ? found : doubtful).push_back(&array);
  }
  return found.empty() ? doubtful : found;
}

bool NamedArrays::has(Role role) const { return chosen_.contains(role) || !candidates(role).empty(); }

SparseArray NamedArrays::from_elsewhere(const std::string& where, const std::string& name) const {
  std::error_code error;
  if (std::filesystem::exists(where, error)) return read_array(where, name);
  std::optional<SparseArray> values = written_out_array(where);
  if (!values) refuse_contents(fmt::format("array {}, and there is no such file", quote(where)));
  return std::move(*values);
}

std::optional<NamedArray> NamedArrays::take(Role role) {
  asked_.insert(role);
  std::vector<const StoredArray*> found = candidates(role);
  if (chosen_.contains(role)) {
    const std::string& where = chosen_.at(role);
    const auto own = std::ranges::find(container_.arrays, where, &StoredArray::name);
    if (own == container_.arrays.end())
      return NamedArray{from_elsewhere(where, usual_name(role)), where + ": " + usual_name(role)};
    found = {&*own};
  }
  if (found.empty()) return std::nullopt;
  if (found.size() > 1) {
    refuse("{}: {} and {} could both be {}. Say which, as in {}.", source(), quote(found[0]->name),
           quote(found[1]->name), usual_name(role),
           spelled("array", fmt::format("{}={}", usual_name(role), found[0]->name)));
  }
  used_.insert(found[0]->name);
  return NamedArray{load(*found[0], source()), source() + ": " + found[0]->name};
}

NamedArray NamedArrays::require(Role role, std::string_view meaning) {
  std::optional<NamedArray> array = take(role);
  if (!array) refuse_contents(fmt::format("array {}", meaning));
  return std::move(*array);
}

std::optional<double> NamedArrays::scalar(Role role, std::optional<double> option) {
  if (option) {
    asked_.insert(role);
    for (const StoredArray* replaced : candidates(role)) used_.insert(replaced->name);
    return option;
  }
  const std::optional<NamedArray> array = take(role);
  if (array && element_count(array->shape) != 1) array->refuse_shape("one number");
  return array ? std::optional(array->at(0)) : std::nullopt;
}

std::optional<Array> NamedArrays::constant(const std::string& name) {
  const bool is_chosen = options.arrays.contains(name);
  const std::string& where = is_chosen ? options.arrays.at(name) : name;
  if (const std::optional<Role> role = role_named(name)) asked_.insert(*role);
  const auto own = std::ranges::find(container_.arrays, where, &StoredArray::name);
  if (own == container_.arrays.end() && !is_chosen) return std::nullopt;
  used_.insert(where);
  const SparseArray array = own != container_.arrays.end() ? load(*own, source()) : from_elsewhere(where, name);
  std::vector<double> values = dense_values(array, where);
  if (!std::ranges::all_of(values, [](double x) { return std::isfinite(x); }))
    refuse("The array {} holds something that is not a finite number. Correct {}.", quote(name), quote(where));
  return Array{array.shape, std::move(values)};
}

double NamedArrays::discount() {
  const std::optional<double> value = scalar(Role::discount, options.discount);
  if (options.average_reward) return 1;
  if (!value) refuse("{} needs a discount, and holds none. Give one, as in {}.", source(), spelled("discount", "0.9"));
  return *value;
}

void NamedArrays::refuse_contents(std::string_view lack) const {
  refuse(
      "{} has no {}. It holds {}. An MDP needs P and R (or C), and a linear problem A and b. Name an array of this "
      "file as in {}, take one from another as in {}, or write its values out as in {}.",
      source(), lack, contents_of(container_), spelled("array", "P=NAME"), spelled("array", "P=FILE.npy"),
      spelled("array", "terminal=2,5"));
}

void NamedArrays::report_unused() const {
  for (const auto& [role, where] : chosen_) {
    if (!asked_.contains(role))
      refuse("{} does not apply to this problem. Drop it.", spelled("array", usual_name(role)));
  }
  std::vector<std::string> unused;
  for (const StoredArray& array : container_.arrays) {
    if (array.content.empty() && !used_.contains(array.name)) unused.push_back(quote(array.name));
  }
  if (!unused.empty())
    remarks.warnings.push_back(fmt::format("These arrays of {} were not used: {}.", source(), listing(unused)));
}

Model read_model(NamedArrays& arrays) {
  const bool payoff = arrays.has(Role::reward) || arrays.has(Role::cost);
  const bool linear = arrays.has(Role::matrix) && arrays.has(Role::vector);
  if (arrays.has(Role::transitions) && (payoff || !linear)) return complete({read_mdp(arrays)}, arrays);
  if (arrays.has(Role::data) && arrays.has(Role::response)) return read_regression(arrays);
  if (payoff) arrays.refuse_contents("transition probabilities P, only rewards or costs");
  if (!arrays.has(Role::matrix)) arrays.refuse_contents("array that lyapsim recognises as a model");
  return read_linear(arrays);
}

}  // namespace lyapsim
