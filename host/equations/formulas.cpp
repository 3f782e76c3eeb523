#include "host/equations/formulas.hpp"

#include <cmath>

namespace lyapsim::equations {
namespace {

constexpr int kDeepestShared = 12;

constexpr std::string_view pattern_of(Op op) {
  constexpr std::array<std::string_view, 25> kPatterns{
      "(-{})",           "sqrt({})",  "exp({})",           "log({})",       "sin({})",
      "cos({})",         "tanh({})",  "log1p({})",         "expm1({})",     "softplus({})",
      "sigmoid({})",     "abs({})",   "floor({})",         "({} + {})",     "({} - {})",
      "({} * {})",       "({} / {})", "remainder({}, {})", "power({}, {})", "minimum({}, {})",
      "maximum({}, {})", "({} < {})", "({} <= {})",        "({} == {})",    "({} != {})"};
  return kPatterns.at(static_cast<int>(op) - static_cast<int>(Op::negate));
}

}  // namespace

Formulas::Formulas(const Routine& routine, const Target& target, InMemory& in_memory)
    : routine_(routine),
      nodes_(routine.nodes),
      stages_(std::holds_alternative<GpuTeam>(target) && std::get<GpuTeam>(target).in_stages
                  ? stages_of(routine, in_memory.nodes)
                  : std::vector(nodes_.size(), Stage::rest)),
      fused_(fused_nodes(routine, stages_, target)),
      text_(routine, target, in_memory),
      arrays_(nodes_.size()),
      in_memory_(in_memory) {}

// Constants and draws are at hand in every stage, but a few draws are read sooner among what was prepared.
bool Formulas::is_earlier(int k) const {
  const Node& node = nodes_[k];
  const bool stays = node.op == Op::draw &&
                     (node.size >= kLongArray / 2 || text_.stage() != Stage::rest || in_memory_.nodes.contains(k));
  return stages_[k] < text_.stage() && node.op != Op::constant && !stays;
}

// Has its stage leave it for later ones.
StepText::Array Formulas::prepared(int k) {
  const int size = nodes_[k].size;
  if (!prepared_.contains(k)) {
    const int first = prepared_[k] = text_.prepared_slots(size);
    text_.meanwhile(stages_[k], Part::work,
                    [&] { text_.line("{} a.left[{} + i] = {};", text_.each(size), first, at(k, "i")); });
  }
  return {fmt::format("(a.prepared + {}){}", prepared_[k], size == 1 ? "[0]" : ""), Array::Home::registers, k};
}

std::string Formulas::at(int k, const std::string& i) {
  const Node& node = nodes_[k];
  if (fused_.contains(k)) return formula(k, i);
  const Array array = is_earlier(k) ? prepared(k) : arrays_[k];
  if (node.size == 1) return text_.is_in_pass() ? one_entry(k, i) : array.name;
  const bool converts = node.op == Op::constant && !text_.is_in_pass();
  return fmt::format(fmt::runtime(converts ? "loaded({})" : "{}"), text_.value_of(array, i));
}

std::string Formulas::one_entry(int k, const std::string& i) {
  if (!text_.is_in_pass()) return at(k, i);
  return fmt::format("of_lane({}, l)", text_.across_replications([&] { return at(k, i); }));
}

std::string Formulas::variable(int k, const std::string& i) {
  return nodes_[k].size == 1 ? arrays_[k].name : text_.entry(arrays_[k], i);
}

// Where that entry is not 0. The compiler drops a truth value that is then not needed as a number.
std::string Formulas::mask(int k, const std::string& i) {
  const Node& node = nodes_[k];
  const bool at_hand = (node.size == 1 && !is_earlier(k)) || fused_.contains(k);
  if (at_hand && is_comparison(node.op)) return mask_of_comparison(node, i);
  return fmt::format("({} != 0)", at(k, i));
}

std::string Formulas::formula(int k, const std::string& i) {
  const Node& node = nodes_[k];
  const auto operand = [&](std::size_t which) { return at(node.operands[which], i); };
  if (is_comparison(node.op)) return fmt::format("select({}, all(1), all(0))", mask_of_comparison(node, i));
  if (node.op == Op::select)
    return fmt::format("select({}, {}, {})", mask(node.operands[0], i), operand(1), operand(2));
  if (node.op == Op::multiply_add) return fmt::format("multiply_add({}, {}, {})", operand(0), operand(1), operand(2));
  // A reciprocal has the same bits, and takes a GPU half as long.
  if (node.op == Op::divide && text_.on_gpu() && nodes_[node.operands[0]].values &&
      *nodes_[node.operands[0]].values == std::vector{1.0})
    return fmt::format("(1 / {})", operand(1));
  if (is_by_element(node.op))
    return fmt::format(fmt::runtime(pattern_of(node.op)), operand(0), node.operands.size() > 1 ? operand(1) : "");
  if (!changes_one_entry(node.op)) return rearranged(k, i);
  return fmt::format("{}({}, {} == {}({}), {})", node.op == Op::add_at ? "added_where" : "set_where", operand(0),
                     operand(1), text_.is_in_pass() ? "counting_from" : "all", i, operand(2));
}

// Of a gather or an outer product.
std::string Formulas::rearranged(int k, const std::string& i) {
  const Node& node = nodes_[k];
  const Layout& layout = node.layout;
  const int array = node.operands[0];
  std::string row = layout.rows == 1 ? "0" : fmt::format("({}) / {}", i, layout.columns);
  std::string column = layout.rows == 1 ? fmt::format("({})", i) : fmt::format("({}) % {}", i, layout.columns);
  if (text_.is_in_pass() && (layout.rows > 1 || layout.column_stride > 1)) {
    text_.read_rows_of(i == "i" && layout.column_stride <= 1 ? layout.columns : 0);
    row = "row", column = "column";
  }
  if (node.op == Op::product) return fmt::format("({} * {})", one_entry(array, row), at(node.operands[1], column));
  const std::string place =
      fmt::format("{} + {} * {} + {} * {}", layout.first, row, layout.row_stride, column, layout.column_stride);
  const auto read = [&] {
    if (node.operands.size() == 1) return at_named_place(array, place);
    if (!text_.is_in_pass()) return fmt::format("gather({}, i{}[p], {})", arrays_[array].name, node.operands[1], place);
    return text_.value_of(arrays_[array], fmt::format("place_in(i{}[p], l) + {}", node.operands[1], place));
  };
  if (!text_.is_in_pass() || layout.column_stride == 1) return read();
  return fmt::format("of_lane({}, l)", text_.across_replications(read));
}

std::string Formulas::mask_of_comparison(const Node& node, const std::string& i) {
  return fmt::format(fmt::runtime(pattern_of(node.op)), at(node.operands[0], i), at(node.operands[1], i));
}

// A place gets a name before a formula reads it, so that nested rearrangements do not multiply its text.
std::string Formulas::at_named_place(int k, const std::string& place) {
  if (!fused_.contains(k)) return at(k, place);
  return fmt::format("[&](int p{0}) {{ return {1}; }}({2})", k, at(k, fmt::format("p{}", k)), place);
}

// It is the outcome, or tables give it from that.
bool Formulas::is_sampled(int k) const {
  return nodes_[k].op == Op::outcome || (index_tables_.table_of(k) != nullptr && is_sampled(nodes_[k].operands[1]));
}

// It is the same in all the CPU's lanes, since it comes from the turns of loops and from tables.
bool Formulas::is_shared(int k) const {
  const Node& node = nodes_[k];
  if (text_.on_gpu() || first_in_turns_ || node.size > 1 || (node.depends & ~unsigned{Depends::kLoop}) != 0)
    return false;
  if (node.op == Op::index || node.literal) return true;
  if (index_tables_.table_of(k) != nullptr) return is_shared(node.operands[1]);
  return is_by_element(node.op) && node.depth < kDeepestShared &&
         std::ranges::all_of(node.operands, [&](int x) { return is_shared(x); });
}

// Of a shared number that sums and products make of turns and whole literals. The compiler can then step its addresses.
std::optional<std::string> Formulas::in_integers(int k) const {
  const Node& node = nodes_[k];
  if (node.op == Op::index) return fmt::format("Place{{turn{}}}", k);
  if (node.literal) {
    const double x = node.values->front();
    return std::abs(x) <= kMostEntries && x == std::floor(x)
               ? std::optional(fmt::format("Place{{{}}}", static_cast<int>(x)))
               : std::nullopt;
  }
  if (node.op < Op::add || node.op > Op::multiply) return std::nullopt;
  const auto [a, b] = std::pair(in_integers(node.operands[0]), in_integers(node.operands[1]));
  return a && b ? std::optional(fmt::format(fmt::runtime(pattern_of(node.op)), *a, *b)) : std::nullopt;
}

void Formulas::define_index(int k) {
  if (!indices_.emplace(text_.stage(), k).second) return;
  const auto define_as = [&](const std::string& value) {
    text_.line("{2}Index i{0}[kParts]; LYAPSIM_PARTS i{0}[p] = {1};", k, value,
               is_shared(k) ? "Shared" : (is_sampled(k) ? "Sampled" : ""));
  };
  if (is_earlier(k)) {
    const int slot = text_.prepared_slots(1);
    text_.meanwhile(stages_[k], Part::work, [&] {
      define_index(k);
      text_.line("a.left[{}] = index_as_bytes(i{}[0]);", slot, k);
    });
    return define_as(fmt::format("index_in_bytes(a.prepared[{}])", slot));
  }
  if (const std::optional<std::string> whole = is_shared(k) ? in_integers(k) : std::nullopt)
    return define_as(fmt::format("SharedIndex{{{}}}", *whole));
  if (index_tables_.table_of(k) == nullptr || k < first_in_turns_)
    return define_as(fmt::format("{}index_of({})", is_shared(k) ? "shared_" : "", at(k, "0")));
  define_index(nodes_[k].operands[1]);
  define_as(index_tables_.read(k));
}

}  // namespace lyapsim::equations
