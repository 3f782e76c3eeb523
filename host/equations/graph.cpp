#include "host/equations/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "host/base/text/wording.hpp"
#include "host/equations/evaluator.hpp"
#include "host/equations/simplify.hpp"

namespace lyapsim::equations {
namespace {

constexpr std::size_t kMostNodes = 50'000;
constexpr int kLongestChain = 1000;
constexpr double kMostFoldingWork = 3e7;

double size_of(Op op, const std::vector<Term>& operands, const Layout& layout) {
  if (op == Op::gather || op == Op::product || op == Op::solve) return 1.0 * layout.rows * layout.columns;
  if (op == Op::largest || op == Op::argmax || op == Op::loop) return 1;
  if (op == Op::result) return layout.columns;
  double size = 0;
  for (const Term& x : operands) size = op == Op::join ? size + x.size() : std::max<double>(size, x.size());
  return size;
}

bool gives_truth(Op op, const std::vector<Term>& operands) {
  const bool keeps = op == Op::multiply || op == Op::maximum || op == Op::minimum || op == Op::largest;
  return is_comparison(op) || (keeps && std::ranges::all_of(operands, [](Term x) { return x->boolean; }));
}

}  // namespace

bool Term::is(double number) const {
  const Term one = unrepeated(*this);
  return one->literal && one.size() == 1 && one->values->front() == number;
}

std::optional<std::vector<double>> Term::known() const {
  const Term one = unrepeated(*this);
  if (one->op != Op::constant) return std::nullopt;
  return one == *this ? *one->values : std::vector<double>(size(), one->values->front());
}

Term Graph::add(Node node) {
  if (limited_ && nodes_.size() >= kMostNodes)
    throw TooLarge(fmt::format("The equations come to more than the limit of {} operations.", figure(kMostNodes)));
  if (limited_ && node.depth > kLongestChain)
    throw TooLarge(fmt::format("This ends a chain of more than the limit of {} operations.", figure(kLongestChain)));
  nodes_.push_back(std::move(node));
  return {this, static_cast<int>(nodes_.size() - 1)};
}

Term Graph::number(double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value);
  if (!numbers_.contains(bits)) {
    const int id = table({value}).id;
    nodes_[id].literal = true;
    nodes_[id].boolean = value == 0 || value == 1;
    numbers_[bits] = id;
  }
  return {this, numbers_[bits]};
}

Term Graph::table(std::vector<double> values) {
  const auto size = static_cast<int>(values.size());
  return add({.size = size, .values = std::make_shared<const std::vector<double>>(std::move(values))});
}

Term Graph::leaf(Op op, int size, Layout layout) {
  const std::tuple key{op, size, std::vector<int>(), layout};
  if (!made_.contains(key)) {
    unsigned depends = op == Op::per_step ? Depends::kStep : Depends::kSample;
    if (op == Op::state) depends = Depends::kState;
    if (op == Op::placeholder) depends = Depends::kPlaceholder;
    const bool is_of_loop = op == Op::index || op == Op::variable;
    if (is_of_loop) depends = Depends::kLoop;
    const int id = add({.op = op, .size = size, .layout = layout, .depends = depends}).id;
    if (is_of_loop) nodes_[id].loops = {layout.first};
    made_[key] = id;
  }
  return {this, made_[key]};
}

Term Graph::make(Op op, std::vector<Term> operands, Layout layout) {
  const double size = size_of(op, operands, layout);
  if (limited_ && size > kMostEntries)
    throw TooLarge(fmt::format("This has {} entries, and the limit is {}.", figure(size), figure(kMostEntries)));
  Node node{.op = op, .size = static_cast<int>(size), .layout = layout, .boolean = gives_truth(op, operands)};
  for (const Term& x : operands) {
    node.operands.push_back(x.id);
    node.depends |= x->depends;
    node.depth = std::max(node.depth, x->depth + 1);
    node.loops.insert(node.loops.end(), x->loops.begin(), x->loops.end());
  }
  std::ranges::sort(node.loops);
  node.loops.erase(std::unique(node.loops.begin(), node.loops.end()), node.loops.end());
  if (op == Op::loop) std::erase(node.loops, operands[1]->layout.first);
  const std::tuple key{op, node.size, node.operands, layout};
  if (const auto found = made_.find(key); found != made_.end()) return {this, found->second};
  Term result = simplified(op, operands, layout, node.size);
  if (!result) {
    const bool repeats = op == Op::gather && operands[0].size() == 1;
    const bool folds = node.depends == 0 && !repeats;
    if (folds) fold(node);
    const bool literal = folds && std::ranges::all_of(operands, [](Term x) { return unrepeated(x)->literal; });
    node.literal = literal;
    result = literal && node.size == 1 ? number(node.values->front()) : add(std::move(node));
  }
  made_[key] = result.id;
  return result;
}

void Graph::fold(Node& node) {
  folding_work_ +=
      cost_of(node, nodes_[node.operands[0]].size) / (node.op == Op::product || node.op == Op::solve ? 4 : 1);
  if (limited_ && folding_work_ > kMostFoldingWork)
    throw TooLarge("The constants up to here are past the limit of what is computed before a run.");
  std::vector<const Node*> operands;
  std::vector<int> sizes;
  for (const int id : node.operands) {
    operands.push_back(&nodes_[unrepeated({this, id}).id]);
    sizes.push_back(nodes_[id].size);
  }
  node = {.size = node.size,
          .values = std::make_shared<const std::vector<double>>(evaluate_constant(node, operands, sizes)),
          .boolean = node.boolean};
}

double cost_of(const Node& node, int first_operand_size) {
  const auto size = static_cast<double>(node.size);
  switch (node.op) {
    case Op::product:
      return size * node.layout.inner;
    case Op::solve:
      return std::pow(node.layout.rows, 2) * (node.layout.rows / 3.0 + node.layout.columns + 4);
    case Op::largest:
    case Op::argmax:
      return 2.0 * first_operand_size;
    case Op::exp:
    case Op::log:
    case Op::sigmoid:
    case Op::log1p:
      return 12 * size;
    case Op::expm1:
    case Op::softplus:
    case Op::sin:
    case Op::cos:
    case Op::tanh:
    case Op::remainder:
    case Op::power:
      return 40 * size;
    default:
      return node.operands.empty() ? 0 : size;
  }
}

Term gather(Term array, Term index, Layout layout) {
  if (layout.columns == 1) layout = {layout.first, 1, layout.rows, 0, 0, layout.row_stride};
  if (layout.columns == 1) layout.column_stride = 0;
  if (layout.rows == 1) layout.row_stride = 0;
  if (index && index->literal) layout.first += static_cast<int>(index->values->front()), index = {};
  return array.graph->make(Op::gather, index ? std::vector{array, index} : std::vector{array}, layout);
}

Term Graph::positions(int size) {
  if (size == 1) return number(0);
  const std::tuple key{Op::constant, size, std::vector<int>(), Layout{}};
  if (!made_.contains(key)) {
    std::vector<double> values(size);
    std::iota(values.begin(), values.end(), 0.0);
    folding_work_ += size;
    const int id = table(std::move(values)).id;
    nodes_[id].literal = true;
    made_[key] = id;
  }
  return {this, made_[key]};
}

Term transposed(Term matrix, int rows, int columns) {
  if (rows == 1 || columns == 1) return matrix;
  if (is_outer(matrix, rows)) return outer(matrix.operand(1), matrix.operand(0));
  return gather(matrix, {}, {.rows = columns, .columns = rows, .row_stride = 1, .column_stride = columns});
}

}  // namespace lyapsim::equations
