#include "host/equations/generate.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>
#include <map>
#include <set>

namespace lyapsim::equations {
namespace {

constexpr int kLargestLocal = 32;           // a larger array stays in memory
constexpr int kMostLocals = 512;            // numbers, of states and of other values alike
constexpr int kLongestUnrolled = 32;        // loop
constexpr double kMostUnrolledCost = 1500;  // of a step whose loops are unrolled, since that slows the compiler
constexpr int kDeepestFusion = 12;
constexpr int kWidestChoice = 16;

constexpr std::string_view pattern_of(Op op) {
  constexpr std::array<std::string_view, 22> kPatterns{
      "(-{})",     "sqrt({})",    "exp({})",           "log({})",       "sin({})",         "cos({})",
      "tanh({})",  "sigmoid({})", "abs({})",           "floor({})",     "({} + {})",       "({} - {})",
      "({} * {})", "({} / {})",   "remainder({}, {})", "power({}, {})", "minimum({}, {})", "maximum({}, {})",
      "({} < {})", "({} <= {})",  "({} == {})",        "({} != {})"};
  return kPatterns.at(static_cast<int>(op) - static_cast<int>(Op::negate));
}

// Each entry holds the bits of an integer. One that cannot be an index is never read as one, and becomes 0.
std::shared_ptr<const std::vector<double>> as_integers(std::vector<double> table) {
  for (double& x : table) x = std::bit_cast<double>(std::abs(x) < 0x1p52 ? static_cast<std::int64_t>(x) : 0);
  return std::make_shared<const std::vector<double>>(std::move(table));
}

// A value that is read once, entry by entry, is computed where it is read. Any other gets a variable.
class Generator {
 public:
  Generator(const Routine& routine, const StepSizes& sizes)
      : nodes_(routine.nodes),
        sizes_(sizes),
        names_(nodes_.size()),
        longest_unrolled_(routine.cost() <= kMostUnrolledCost ? kLongestUnrolled : 2) {
    choose_fusions(routine);
    for (int k = 0; k < std::ssize(nodes_); ++k) nodes_[k].operands.empty() ? name_leaf(k) : define(k);
    for (const Routine::Write& write : routine.writes) add_write(write);
  }

  Generated finish(std::string_view name) && {
    out_.source = fmt::format(R"(
namespace lyapsim::generated {{
struct {0} {{
static constexpr int kLocals = {1};
{2}LYAPSIM_INLINE explicit {0}(const double* const* tables) {{
{3}}}
template <int kParts> static LYAPSIM_INLINE void load(const Arguments& a, Real (*local)[kLocals + 1]) {{
{4}}}
template <int kParts> static LYAPSIM_INLINE void store(const Arguments& a, Real (*local)[kLocals + 1]) {{
{5}}}
template <int kParts> LYAPSIM_INLINE void take(const Arguments& a, long long step, long long first, Real (*local)[kLocals + 1]) const {{
{6}}}
}};
}}
)",
                              name, state_locals_, members_, set_up_, loads_, stores_, body_);
    return std::move(out_);
  }

 private:
  void choose_fusions(const Routine& routine) {
    std::vector<int> reads(nodes_.size());
    for (const Node& node : nodes_) {
      const Layout& layout = node.layout;
      for (std::size_t k = 0; k < node.operands.size(); ++k) {
        const int operand = node.operands[k];
        bool once = node.op != Op::largest && node.op != Op::argmax;
        if (node.op == Op::product) once = (k == 0 ? layout.columns : layout.rows) == 1;
        if (node.op == Op::gather) once = node.operands.size() == 1 && node.size <= nodes_[operand].size;
        reads[operand] += once ? 1 : 2;
        if (node.op == Op::gather && node.operands.size() > 1 && k == 0) note_indexed(operand);
      }
    }
    for (const Routine::Write& write : routine.writes) {
      reads[write.value] += 2;
      written_.insert(write.value);
      if (write.in_place) in_memory_.insert(write.slot);
    }
    std::vector<int> depth(nodes_.size());
    for (int k = 0; k < std::ssize(nodes_); ++k) {
      const Node& node = nodes_[k];
      for (const int operand : node.operands)
        depth[k] = std::max(depth[k], fused_.contains(operand) ? depth[operand] + 1 : 0);
      const bool rearranges = node.op == Op::gather && node.operands.size() == 1 && !fused_.contains(node.operands[0]);
      const bool wanted = reads[k] == 1 || (rearranges && !written_.contains(k) && !indexed_.contains(k));
      if (node.size > 1 && has_formula(node) && !is_row_of_table(node) && wanted && depth[k] < kDeepestFusion)
        fused_.insert(k);
    }
  }

  void note_indexed(int k) {
    indexed_.insert(k);
    if (nodes_[k].op == Op::state) in_memory_.insert(nodes_[k].layout.first);
  }

  [[nodiscard]] bool is_row_of_table(const Node& node) const {
    return node.op == Op::gather && node.operands.size() > 1 && nodes_[node.operands[0]].op == Op::constant &&
           node.size > 1 && node.layout.rows == 1 && node.layout.column_stride == 1;
  }

  static bool has_formula(const Node& node) {
    return is_by_element(node.op) || changes_one_entry(node.op) || node.op == Op::gather ||
           (node.op == Op::product && node.layout.inner == 1);
  }

  template <class... Arguments>
  void line(fmt::format_string<Arguments...> text, Arguments&&... arguments) {
    body_ += fmt::format(text, std::forward<Arguments>(arguments)...) + "\n";
  }

  [[nodiscard]] std::string loop(std::string_view variable, int first, int end) const {
    return fmt::format("{3}for (int {0} = {1}; {0} < {2}; ++{0})", variable, first, end,
                       end - first <= longest_unrolled_ ? "\nLYAPSIM_UNROLL\n" : "");
  }

  // Of each entry i, in each part p.
  [[nodiscard]] std::string each(int size) const { return loop("i", 0, size) + " LYAPSIM_PARTS"; }

  void name_leaf(int k) {
    const Node& node = nodes_[k];
    const int first = node.layout.first;
    std::string& name = names_[k] = fmt::format("v{}", k);
    if (node.op == Op::constant) return name_constant(k);
    if (node.op == Op::per_step)
      line("const Real {} = loaded(a.per_step[step * {} + {}]);", name, sizes_.row_size, first);
    if (node.op == Op::outcome) {
      line("Index i{0}[kParts]; LYAPSIM_PARTS i{0}[p] = outcome_at(a, step, first + p * kWidth);", k);
      name = fmt::format("from_wholes(i{}[p].lane)", k);
      indices_.insert(k);
    }
    if (node.op == Op::draw) {
      name = fmt::format("part_of(a.draws[{}] + first, step * {} + {}, a.replications, p)", node.layout.stream,
                         sizes_.draws[node.layout.stream], first);
    }
    if (node.op == Op::state) name = state_at(first, node.size);
    if (node.size == 1 && (node.op == Op::draw || node.op == Op::state)) name += "[0]";
  }

  void name_constant(int k) {
    const Node& node = nodes_[k];
    if (node.literal && node.size == 1) {
      const double value = node.values->front();
      names_[k] = std::isfinite(value)
                      ? fmt::format("all({:a})", value)
                      : fmt::format("all(same_bits<double>({}ULL))", std::bit_cast<std::uint64_t>(value));
      return;
    }
    if (node.size > 1) return add_table(names_[k], node.values);
    members_ += fmt::format("Real v{};\n", k);
    set_up_ += fmt::format("v{} = loaded(*tables[{}]);\n", k, out_.tables.size());
    out_.tables.push_back(node.values);
  }

  void add_table(const std::string& name, std::shared_ptr<const std::vector<double>> values) {
    members_ += fmt::format("const double* {};\n", name);
    set_up_ += fmt::format("{} = tables[{}];\n", name, out_.tables.size());
    out_.tables.push_back(std::move(values));
  }

  std::string state_at(int slot, int size) {
    if (states_.contains(slot)) return states_[slot];
    const std::string stored = fmt::format("part_of(a.state, {}, a.replications, p)", slot);
    if (size > kLargestLocal || in_memory_.contains(slot) || state_locals_ + size > kMostLocals)
      return states_[slot] = stored;
    const std::string local = fmt::format("(local[p] + {})", std::exchange(state_locals_, state_locals_ + size));
    loads_ += fmt::format("{} {}[i] = {}[i];\n", each(size), local, stored);
    stores_ += fmt::format("{} {}[i] = {}[i];\n", each(size), stored, local);
    return states_[slot] = local;
  }

  std::string scratch_of(int size) {
    return fmt::format("part_of(a.scratch, {}, a.replications, p)", std::exchange(out_.scratch, out_.scratch + size));
  }

  void declare(int k) {
    const int size = nodes_[k].size;
    names_[k] = fmt::format("v{}[p]", k);
    if (size == 1) return line("Real v{}[kParts];", k);
    if (size > kLargestLocal || indexed_.contains(k) || locals_ + size > kMostLocals) {
      names_[k] = scratch_of(size);
      return;
    }
    locals_ += size;
    line("Real v{}[kParts][{}];", k, size);
  }

  // Entry i of a node.
  std::string at(int k, const std::string& i) {
    const Node& node = nodes_[k];
    if (fused_.contains(k)) return formula(k, i);
    if (node.size == 1) return names_[k];
    return fmt::format(fmt::runtime(node.op == Op::constant ? "loaded({}[{}])" : "{}[{}]"), names_[k], i);
  }

  // Where that entry is not 0. The compiler drops a truth value that is then not needed as a number.
  std::string mask(int k, const std::string& i) {
    const Node& node = nodes_[k];
    const bool at_hand = node.size == 1 || fused_.contains(k);
    if (at_hand && is_comparison(node.op)) return mask_of_comparison(node, i);
    return fmt::format("({} != 0)", at(k, i));
  }

  std::string formula(int k, const std::string& i) {
    const Node& node = nodes_[k];
    const Layout& layout = node.layout;
    const auto operand = [&](std::size_t which) { return at(node.operands[which], i); };
    if (is_comparison(node.op)) return fmt::format("select({}, all(1), all(0))", mask_of_comparison(node, i));
    if (node.op == Op::select)
      return fmt::format("select({}, {}, {})", mask(node.operands[0], i), operand(1), operand(2));
    if (node.op == Op::multiply_add) return fmt::format("multiply_add({}, {}, {})", operand(0), operand(1), operand(2));
    if (is_by_element(node.op))
      return fmt::format(fmt::runtime(pattern_of(node.op)), operand(0), node.operands.size() > 1 ? operand(1) : "");
    if (changes_one_entry(node.op)) {
      return fmt::format("{}({}, {} == all({}), {})", node.op == Op::add_at ? "added_where" : "set_where", operand(0),
                         operand(1), i, operand(2));
    }
    const std::string row = layout.rows == 1 ? "0" : fmt::format("({}) / {}", i, layout.columns);
    const std::string column = layout.rows == 1 ? fmt::format("({})", i) : fmt::format("({}) % {}", i, layout.columns);
    if (node.op == Op::product)
      return fmt::format("({} * {})", at(node.operands[0], row), at(node.operands[1], column));
    const std::string place =
        fmt::format("{} + {} * {} + {} * {}", layout.first, row, layout.row_stride, column, layout.column_stride);
    if (node.operands.size() == 1) return at_named_place(node.operands[0], place);
    return fmt::format("gather({}, i{}[p], {})", names_[node.operands[0]], node.operands[1], place);
  }

  std::string mask_of_comparison(const Node& node, const std::string& i) {
    return fmt::format(fmt::runtime(pattern_of(node.op)), at(node.operands[0], i), at(node.operands[1], i));
  }

  // A place gets a name before a formula reads it, so that nested rearrangements do not multiply its text.
  std::string at_named_place(int k, const std::string& place) {
    if (!fused_.contains(k)) return at(k, place);
    return fmt::format("[&](int p{0}) {{ return {1}; }}({2})", k, at(k, fmt::format("p{}", k)), place);
  }

  // An index that comes straight from a table is read from a table of integers, and never becomes a vector.
  void define_index(int k) {
    if (!indices_.insert(k).second) return;
    const Node& node = nodes_[k];
    std::string value = fmt::format("index_of({})", names_[k]);
    if (node.op == Op::gather && node.operands.size() > 1 && nodes_[node.operands[0]].op == Op::constant) {
      const int table = node.operands[0];
      if (integer_tables_.insert(table).second) {
        out_.integer_tables.insert(out_.tables.size());
        add_table(fmt::format("t{}", table), as_integers(*nodes_[table].values));
      }
      value = fmt::format("gather_index(t{}, i{}[p], {})", table, node.operands[1], node.layout.first);
    }
    line("Index i{0}[kParts]; LYAPSIM_PARTS i{0}[p] = {1};", k, value);
  }

  void define(int k) {
    const Node& node = nodes_[k];
    if (const int width = window_read_for(node); width > 0) return define_choice(k, width);
    if (node.op == Op::gather && node.operands.size() > 1) define_index(node.operands[1]);
    if (fused_.contains(k)) return;
    declare(k);
    if (is_row_of_table(node)) return define_row(k);
    if (has_formula(node) && node.size == 1) return line("LYAPSIM_PARTS {} = {};", names_[k], formula(k, "0"));
    if (has_formula(node)) return line("{} {} = {};", each(node.size), at(k, "i"), formula(k, "i"));
    if (node.op == Op::join) return define_join(k);
    if (node.op == Op::product) return define_product(k);
    if (node.op == Op::solve) return define_solve(k);
    const int array = node.operands[0];
    line("{{ Real best[kParts], place[kParts]; LYAPSIM_PARTS best[p] = {}, place[p] = all(0);", at(array, "0"));
    line("{} LYAPSIM_PARTS {{ const Real x = {};", loop("i", 1, nodes_[array].size), at(array, "i"));
    line("const auto takes = {};",
         node.layout.keeps_nan ? "(x > best[p]) | ((x != x) & (best[p] == best[p]))" : "x > best[p]");
    line("place[p] = select(takes, all(i), place[p]); best[p] = select(takes, x, best[p]); }}");
    line("LYAPSIM_PARTS {} = {}[p]; }}", names_[k], node.op == Op::largest ? "best" : "place");
  }

  // For array[first + argmax(…)], the width of the entries from `first` on, if the step reads them all anyway, or 0.
  [[nodiscard]] int window_read_for(const Node& node) const {
    if (node.op != Op::gather || node.size > 1 || node.operands.size() == 1) return 0;
    const Node& index = nodes_[node.operands[1]];
    if (index.op != Op::add || nodes_[index.operands[1]].op != Op::argmax) return 0;
    const int width = nodes_[nodes_[index.operands[1]].operands[0]].size;
    const Layout window{.first = node.layout.first, .columns = width, .column_stride = 1};
    const auto reads_window = [&](const Node& other) {
      return other.op == Op::gather && other.operands == std::vector{node.operands[0], index.operands[0]} &&
             other.layout == window;
    };
    return width <= kWidestChoice && std::ranges::any_of(nodes_, reads_window) ? width : 0;
  }

  // Choosing among numbers at hand is quicker than a read that has to wait for the argmax.
  void define_choice(int k, int width) {
    const Node& node = nodes_[k];
    const std::vector<int>& index = nodes_[node.operands[1]].operands;
    const std::string entry =
        fmt::format("gather({}, i{}[p], {}", names_[node.operands[0]], index[0], node.layout.first);
    define_index(index[0]);
    declare(k);
    line("LYAPSIM_PARTS {} = {});", names_[k], entry);
    line("{0} LYAPSIM_PARTS {1} = select({2} == all(i), {3} + i), {1});", loop("i", 1, width), names_[k],
         names_[index[1]], entry);
  }

  void define_row(int k) {
    const Node& node = nodes_[k];
    line("{} gather_two({}, i{}[p], {} + 2 * i, {}, {});", each(node.size / 2), names_[node.operands[0]],
         node.operands[1], node.layout.first, at(k, "2 * i"), at(k, "2 * i + 1"));
    const std::string last = std::to_string(node.size - 1);
    if (node.size % 2 == 1) line("LYAPSIM_PARTS {} = {};", at(k, last), formula(k, last));
  }

  void define_join(int k) {
    int first = 0;
    for (const int part : nodes_[k].operands) {
      line("{} {} = {};", each(nodes_[part].size), at(k, fmt::format("{} + i", first)), at(part, "i"));
      first += nodes_[part].size;
    }
  }

  void define_product(int k) {
    const Node& node = nodes_[k];
    const Layout& layout = node.layout;
    const int sums = partial_sums(layout.inner);
    // Term j, added to a sum if there is one.
    const auto term = [&](std::string_view j, std::string_view total) {
      const std::string_view pattern =
          total.empty() ? "{0} * {1}" : (layout.fused ? "multiply_add({0}, {1}, {2})" : "{2} + {0} * {1}");
      return fmt::format(fmt::runtime(pattern), at(node.operands[0], fmt::format("(r * {} + ({}))", layout.inner, j)),
                         at(node.operands[1], fmt::format("(({}) * {} + c)", j, layout.columns)), total);
    };
    line("{} {} {{ Real total[kParts][{}];", loop("r", 0, layout.rows), loop("c", 0, layout.columns), sums);
    line("{} total[p][i] = {};", each(sums), term("i", ""));
    line("{} {} total[p][i] = {};", loop("j", 1, layout.inner / sums), each(sums),
         term(fmt::format("{} * j + i", sums), "total[p][i]"));
    if (layout.inner % sums == 1)
      line("LYAPSIM_PARTS total[p][0] = {};", term(std::to_string(layout.inner - 1), "total[p][0]"));
    line("LYAPSIM_PARTS {} = total[p][0]{}; }}", at(k, fmt::format("r * {} + c", layout.columns)),
         sums > 1 ? " + total[p][1]" : "");
  }

  void define_solve(int k) {
    const Node& node = nodes_[k];
    const int n = node.layout.rows;
    const int columns = node.layout.columns;
    const std::string both = scratch_of(n * (n + columns));
    const std::string right = fmt::format("{0}[i / {1} * {2} + {3} + i % {1}]", both, columns, n + columns, n);
    line("{0} {1}[i / {2} * {3} + i % {2}] = {4};", each(n * n), both, n, n + columns, at(node.operands[0], "i"));
    line("{} {} = {};", each(node.size), right, at(node.operands[1], "i"));
    line("for (int p = 0; p < kParts; ++p) eliminate({}, {}, {});", both, n, n + columns);
    line("{} {} = {};", each(node.size), at(k, "i"), right);
  }

  void add_write(const Routine::Write& write) {
    const std::string array = state_at(write.slot, write.size);
    if (!write.in_place) return line("{} {}[i] = settled({});", each(write.size), array, at(write.value, "i"));
    define_index(write.index);
    const std::string before =
        write.in_place == Op::add_at ? fmt::format("gather({}, i{}[p], 0) + ", array, write.index) : "";
    line("LYAPSIM_PARTS scatter({}, i{}[p], 0, settled({}{}));", array, write.index, before, names_[write.value]);
  }

  const std::vector<Node>& nodes_;
  StepSizes sizes_;
  std::vector<std::string> names_;
  int longest_unrolled_;
  std::set<int> fused_, written_;
  std::set<int> indexed_;    // arrays that are read at a computed index
  std::set<int> in_memory_;  // the first slots of such states
  std::set<int> indices_;    // numbers that have an Index
  std::set<int> integer_tables_;
  std::map<int, std::string> states_;
  int state_locals_ = 0, locals_ = 0;
  std::string members_, set_up_, loads_, stores_, body_;
  Generated out_;
};

}  // namespace

Generated generate(const Routine& routine, const StepSizes& sizes, std::string_view name) {
  return Generator(routine, sizes).finish(name);
}

}  // namespace lyapsim::equations
