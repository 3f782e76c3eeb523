#include "host/equations/generate.hpp"

#include <bit>
#include <cmath>

#include "host/equations/index_tables.hpp"

namespace lyapsim::equations {
namespace {

constexpr int kWidestChoice = 16;
constexpr int kDeepestShared = 12;
constexpr int kGpuPartialSums = 32;  // of a long sum, which is as many as a replication can have lanes

constexpr std::string_view pattern_of(Op op) {
  constexpr std::array<std::string_view, 25> kPatterns{
      "(-{})",           "sqrt({})",  "exp({})",           "log({})",       "sin({})",
      "cos({})",         "tanh({})",  "log1p({})",         "expm1({})",     "softplus({})",
      "sigmoid({})",     "abs({})",   "floor({})",         "({} + {})",     "({} - {})",
      "({} * {})",       "({} / {})", "remainder({}, {})", "power({}, {})", "minimum({}, {})",
      "maximum({}, {})", "({} < {})", "({} <= {})",        "({} == {})",    "({} != {})"};
  return kPatterns.at(static_cast<int>(op) - static_cast<int>(Op::negate));
}

class Generator {
  using Array = StepText::Array;
  using Part = StepText::Part;

 public:
  Generator(const Routine& routine, const StepSizes& sizes, const Target& target, InMemory& in_memory)
      : routine_(routine),
        nodes_(routine.nodes),
        sizes_(sizes),
        stages_(std::holds_alternative<GpuTeam>(target) && std::get<GpuTeam>(target).in_stages
                    ? stages_of(routine, in_memory.nodes)
                    : std::vector(nodes_.size(), Stage::rest)),
        fused_(fused_nodes(routine, stages_, target)),
        in_memory_(in_memory),
        text_(routine, target, in_memory),
        arrays_(nodes_.size()) {
    if (!text_.on_gpu()) in_place_ = computed_in_place(routine, fused_);
    for (const std::vector<int>& group : order_of_nodes(routine, text_.on_gpu())) {
      for (const int k : group) {
        text_.write_in(stages_[k]);
        nodes_[k].operands.empty() ? name_leaf(k) : define(k);
        for (auto loop = routine.loops.rbegin(); loop != routine.loops.rend(); ++loop) {
          if (loop->second.end == k + 1) end_loop(loop->second);
        }
      }
      if (text_.on_gpu() && routine.loops.empty() && is_short_load(nodes_[group.back()]))
        text_.meanwhile(Stage::rest, Part::work, [&] { text_.line("cuda::begin_loads();"); });
    }
    for (const Stage stage : {Stage::count, Stage::rest}) add_writes(stage);
  }

  Generated finish(std::string_view name) && { return std::move(text_).finish(name, sizes_); }

 private:
  void name_leaf(int k) {
    const Node& node = nodes_[k];
    const int first = node.layout.first;
    Array& array = arrays_[k] = {fmt::format("v{}", k)};
    if (node.op == Op::constant) return name_constant(k);
    if (node.op == Op::index) begin_loop(routine_.loops.at(k));
    if (node.op == Op::per_step)
      text_.line("const Real {} = parameter_at(a.per_step, step * {} + {});", array.name, sizes_.row_size, first);
    if (node.op == Op::outcome) {
      text_.line("SampledIndex i{0}[kParts]; LYAPSIM_PARTS i{0}[p] = outcome_at(a, step, p);", k);
      array.name = fmt::format("number_of(i{}[p])", k);
      indices_.emplace(stages_[k], k);
    }
    if (node.op == Op::draw) {
      array.name = fmt::format("part_of(a, a.draws[{}] + step * {} * A::kStride, {}, p)", node.layout.stream,
                               sizes_.draws[node.layout.stream], first);
    }
    if (node.op == Op::state) array = text_.state_at(first, node.size);
    if (node.size == 1 && (node.op == Op::draw || node.op == Op::state)) array.name += "[0]";
  }

  void name_constant(int k) {
    const Node& node = nodes_[k];
    std::string& name = arrays_[k].name;
    if (node.size > 1) return text_.add_table(name, node.values);
    if (!node.literal) return text_.add_number(name, node.values);
    const double value = node.values->front();
    name = std::isfinite(value) ? fmt::format("all({:a})", value)
                                : fmt::format("all(same_bits<double>({}ULL))", std::bit_cast<std::uint64_t>(value));
  }

  // Lanes that meet must all take the turns, whatever their own replications need.
  void begin_loop(const Routine::Loop& loop) {
    const auto define_outer = [&](int index) { index < loop.first_variable ? define_index(index) : void(); };
    for (int k = loop.index; k < loop.end; ++k) {
      if (is_indexed_gather(nodes_[k]) || nodes_[k].op == Op::set_window) define_outer(nodes_[k].operands[1]);
    }
    for (const auto& [index, inner] : routine_.loops) {
      for (const Routine::Write& write : inner.writes) {
        if (write.in_place && index >= loop.index && index < loop.end) define_outer(write.index);
      }
    }
    const Node& needed = nodes_[loop.needed];
    if (!needed.literal && (text_.lanes() == 1 || (needed.depends & ~unsigned{Depends::kStep}) == 0)) {
      text_.line("bool needs{0} = false; LYAPSIM_PARTS needs{0} |= is_any({1});\nif (needs{0})", loop.index,
                 at(loop.needed, "0"));
    }
    text_.line("{0}for (int turn{1} = 0; turn{1} < {2}; ++turn{1}) {{ const Real v{1} = all(turn{1});",
               text_.on_gpu() ? "LYAPSIM_ROLLED " : "", loop.index, loop.count);
  }

  void end_loop(const Routine::Loop& loop) {
    for (const Routine::Write& write : loop.writes) write.in_place ? define_index(write.index) : void();
    text_.meet();
    for (const Routine::Write& write : loop.writes) add_write(write);
    text_.meet();
    text_.line("}}");
    for (int k = loop.first_variable; k < loop.index; ++k) indices_.erase({Stage::rest, k});
  }

  // Constants and draws are at hand in every stage, but a few draws are read sooner among what was prepared.
  [[nodiscard]] bool is_earlier(int k) const {
    const Node& node = nodes_[k];
    const bool stays = node.op == Op::draw &&
                       (node.size >= kLongArray / 2 || text_.stage() != Stage::rest || in_memory_.nodes.contains(k));
    return stages_[k] < text_.stage() && node.op != Op::constant && !stays;
  }

  // Has its stage leave it for later ones.
  Array prepared(int k) {
    const int size = nodes_[k].size;
    if (!prepared_.contains(k)) {
      const int first = prepared_[k] = text_.prepared_slots(size);
      text_.meanwhile(stages_[k], Part::work,
                      [&] { text_.line("{} a.left[{} + i] = {};", text_.each(size), first, at(k, "i")); });
    }
    return {fmt::format("(a.prepared + {}){}", prepared_[k], size == 1 ? "[0]" : ""), Array::Home::registers, k};
  }

  // Entry i of a node.
  std::string at(int k, const std::string& i) {
    const Node& node = nodes_[k];
    if (fused_.contains(k)) return formula(k, i);
    const Array array = is_earlier(k) ? prepared(k) : arrays_[k];
    if (node.size == 1) return array.name;
    return fmt::format(fmt::runtime(node.op == Op::constant ? "loaded({})" : "{}"), text_.entry(array, i));
  }

  // Where that entry is not 0. The compiler drops a truth value that is then not needed as a number.
  std::string mask(int k, const std::string& i) {
    const Node& node = nodes_[k];
    const bool at_hand = (node.size == 1 && !is_earlier(k)) || fused_.contains(k);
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
    // A reciprocal has the same bits, and takes a GPU half as long.
    if (node.op == Op::divide && text_.on_gpu() && nodes_[node.operands[0]].values &&
        *nodes_[node.operands[0]].values == std::vector{1.0})
      return fmt::format("(1 / {})", operand(1));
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
    return fmt::format("gather({}, i{}[p], {})", arrays_[node.operands[0]].name, node.operands[1], place);
  }

  std::string mask_of_comparison(const Node& node, const std::string& i) {
    return fmt::format(fmt::runtime(pattern_of(node.op)), at(node.operands[0], i), at(node.operands[1], i));
  }

  // A place gets a name before a formula reads it, so that nested rearrangements do not multiply its text.
  std::string at_named_place(int k, const std::string& place) {
    if (!fused_.contains(k)) return at(k, place);
    return fmt::format("[&](int p{0}) {{ return {1}; }}({2})", k, at(k, fmt::format("p{}", k)), place);
  }

  // It is the outcome, or tables give it from that.
  [[nodiscard]] bool is_sampled(int k) const {
    return nodes_[k].op == Op::outcome || (index_tables_.table_of(k) != nullptr && is_sampled(nodes_[k].operands[1]));
  }

  // It is the same in all the CPU's lanes, since it comes from the turns of loops and from tables.
  [[nodiscard]] bool is_shared(int k) const {
    const Node& node = nodes_[k];
    if (text_.on_gpu() || node.size > 1 || (node.depends & ~unsigned{Depends::kLoop}) != 0) return false;
    if (node.op == Op::index || node.literal) return true;
    if (index_tables_.table_of(k) != nullptr) return is_shared(node.operands[1]);
    return is_by_element(node.op) && node.depth < kDeepestShared &&
           std::ranges::all_of(node.operands, [&](int x) { return is_shared(x); });
  }

  void define_index(int k) {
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
    if (index_tables_.table_of(k) == nullptr)
      return define_as(fmt::format("{}index_of({})", is_shared(k) ? "shared_" : "", at(k, "0")));
    define_index(nodes_[k].operands[1]);
    define_as(index_tables_.read(k));
  }

  // A GPU loads two numbers at once only from an even place.
  [[nodiscard]] bool is_read_in_twos(const Node& node) const {
    if (!is_row_of_table(routine_, node) || !text_.on_gpu())
      return is_row_of_table(routine_, node) && !text_.across_coordinates();
    const std::vector<double>* const firsts = index_tables_.table_of(node.operands[1]);
    return node.size < kLongArray && node.layout.first % 2 == 0 && firsts != nullptr &&
           std::ranges::all_of(*firsts, [](double first) { return std::fmod(first, 2) == 0; });
  }

  void define(int k) {
    const Node& node = nodes_[k];
    if (const std::optional<int> window = window_read_for(k)) return define_choice(k, *window);
    if (is_indexed_gather(node) || node.op == Op::set_window) define_index(node.operands[1]);
    if (fused_.contains(k)) return;
    const Array& own = arrays_[k] = in_place_.contains(k) ? arrays_[in_place_.at(k)] : text_.declare(k, node.size);
    if (is_read_in_twos(node) && (!text_.on_gpu() || own.home == Array::Home::registers)) {
      define_row(k);
    } else if (has_formula(node) && node.size == 1) {
      text_.line("LYAPSIM_PARTS {} = {};", own.name, formula(k, "0"));
    } else if (has_formula(node)) {
      text_.assign(own, node.size, [&] { return formula(k, "i"); });
    } else if (node.op == Op::join || node.op == Op::variable) {
      define_join(k);
    } else if (node.op == Op::set_window) {
      text_.assign(own, node.size, [&] { return at(node.operands[0], "i"); });
      text_.meet();
      write_window(own, node.operands[1], node.operands[2]);
    } else if (node.op == Op::product) {
      const bool has_few_long_sums = node.size < kLongArray && node.layout.inner >= kLongArray;
      text_.on_gpu() && has_few_long_sums ? define_long_sums(k) : define_product(k);
    } else {
      node.op == Op::solve ? define_solve(k) : define_largest(k);
    }
    if (own.home == Array::Home::memory) text_.meet();
  }

  void define_largest(int k) {
    const Node& node = nodes_[k];
    const int array = node.operands[0];
    text_.line("{{ Real best[kParts], place[kParts]; LYAPSIM_PARTS best[p] = {}, place[p] = all(0);", at(array, "0"));
    text_.line("{} LYAPSIM_PARTS {{ const Real x = {};", text_.loop("i", 1, nodes_[array].size), at(array, "i"));
    text_.line("const auto takes = {};",
               node.layout.keeps_nan ? "(x > best[p]) | ((x != x) & (best[p] == best[p]))" : "x > best[p]");
    text_.line("place[p] = select(takes, all(i), place[p]); best[p] = select(takes, x, best[p]); }}");
    text_.line("LYAPSIM_PARTS {} = {}[p]; }}", at(k, "0"), node.op == Op::largest ? "best" : "place");
  }

  // For array[first + argmax(…)], the node of the entries from `first` on, if the step reads them all anyway.
  [[nodiscard]] std::optional<int> window_read_for(int k) const {
    const Node& node = nodes_[k];
    if (!is_indexed_gather(node) || node.size > 1) return std::nullopt;
    const Node& index = nodes_[node.operands[1]];
    if (index.op != Op::add || nodes_[index.operands[1]].op != Op::argmax) return std::nullopt;
    const int width = nodes_[nodes_[index.operands[1]].operands[0]].size;
    const Layout window{.first = node.layout.first, .columns = width, .column_stride = 1};
    const auto found = std::ranges::find_if(nodes_, [&](const Node& other) {
      return other.op == Op::gather && other.operands == std::vector{node.operands[0], index.operands[0]} &&
             other.layout == window;
    });
    if (width > kWidestChoice || found == nodes_.end() || !routine_.loops.empty()) return std::nullopt;
    return static_cast<int>(found - nodes_.begin());
  }

  // Choosing among numbers at hand is quicker than a read that has to wait for the argmax.
  void define_choice(int k, int window) {
    const std::vector<int>& index = nodes_[nodes_[k].operands[1]].operands;
    const bool has_variable = !arrays_[window].name.empty() && stages_[window] <= text_.stage();
    if (!has_variable) define_index(index[0]);
    const auto entry = [&](const std::string& i) { return has_variable ? at(window, i) : formula(window, i); };
    const std::string& name = (arrays_[k] = text_.declare(k, 1)).name;
    text_.line("LYAPSIM_PARTS {} = {};", name, entry("0"));
    text_.line("{0} LYAPSIM_PARTS {1} = select({2} == all(i), {3}, {1});", text_.loop("i", 1, nodes_[window].size),
               name, at(index[1], "0"), entry("i"));
  }

  void define_row(int k) {
    const Node& node = nodes_[k];
    text_.line("{} gather_two({}, i{}[p], {} + 2 * i, {}, {});", text_.each(node.size / 2),
               arrays_[node.operands[0]].name, node.operands[1], node.layout.first, at(k, "2 * i"), at(k, "2 * i + 1"));
    const std::string last = std::to_string(node.size - 1);
    if (node.size % 2 == 1) text_.line("LYAPSIM_PARTS {} = {};", at(k, last), formula(k, last));
  }

  void define_join(int k) {
    if (nodes_[k].size == 1) return text_.line("LYAPSIM_PARTS {} = {};", at(k, "0"), at(nodes_[k].operands[0], "0"));
    for (int first = 0; const int part : nodes_[k].operands) {
      const int size = nodes_[part].size;
      text_.assign(
          arrays_[k], size, [&] { return at(part, "i"); }, std::exchange(first, first + size));
    }
  }

  // Term j of the entry in row r and column c of a product, added to a sum if there is one.
  std::string term(const Node& product, const std::string& j, std::string_view sum) {
    const Layout& layout = product.layout;
    const std::string_view pattern =
        sum.empty() ? "{0} * {1}" : (layout.fused ? "multiply_add({0}, {1}, {2})" : "{2} + {0} * {1}");
    return fmt::format(
        fmt::runtime(pattern),
        at(product.operands[0], layout.rows == 1 ? j : fmt::format("(r * {} + {})", layout.inner, j)),
        at(product.operands[1], layout.columns == 1 ? j : fmt::format("({} * {} + c)", j, layout.columns)), sum);
  }

  void define_product(int k) {
    const Node& node = nodes_[k];
    const Layout& layout = node.layout;
    const int sums = text_.on_gpu() ? std::min(partial_sums(layout), 2) : partial_sums(layout);
    if (text_.across_coordinates() && sums > 2 && layout.fused) {
      const auto entry = [&](int which, const std::string& place) {
        return fmt::format("[&](Place j) __attribute__((always_inline)) {{ return {}; }}",
                           at(node.operands[which], place));
      };
      return for_each_entry(k, "",
                            fmt::format("dot_product<{}, {}>({}, {})", layout.inner, sums,
                                        entry(0, fmt::format("(Place{{r}} * {} + j)", layout.inner)), entry(1, "j")));
    }
    const bool staggers = text_.on_gpu() && layout.columns == 1 && layout.rows >= kLongArray;
    const auto place = [&](const std::string& j) {
      return staggers ? fmt::format("(({}) ^ cuda::stagger(r, {}))", j, layout.inner) : fmt::format("({})", j);
    };
    const auto work_out = [&] {
      std::string text = fmt::format("Real total[kParts][{}];\n{} total[p][i] = {};\n", sums, text_.each(sums),
                                     term(node, place("i"), ""));
      text += fmt::format("{} {} total[p][i] = {};\n", text_.loop("j", 1, layout.inner / sums), text_.each(sums),
                          term(node, place(fmt::format("{} * j + i", sums)), "total[p][i]"));
      if (const int left = layout.inner % sums; left > 0)
        text += fmt::format("{} total[p][i] = {};\n", text_.each(left),
                            term(node, place(fmt::format("{} + i", layout.inner - left)), "total[p][i]"));
      for (int half = sums / 2; half > 1; half /= 2)
        text += fmt::format("{} total[p][i] = total[p][i] + total[p][i + {}];\n", text_.each(half), half);
      return text;
    };
    const std::string_view total = sums > 1 ? "total[p][0] + total[p][1]" : "total[p][0]";
    if (text_.lanes() > 1 && is_worth_lanes(node)) {
      return text_.spread(node.size, [&] {
        return fmt::format("{{ const int r = i / {0}, c = i % {0}; {1}{2} = {3}; }}", layout.columns, work_out(),
                           at(k, "i"), total);
      });
    }
    for_each_entry(k, work_out(), total);
  }

  void for_each_entry(int k, const std::string& statements, std::string_view value) {
    const Layout& layout = nodes_[k].layout;
    text_.line("{} {} {{ {}{}LYAPSIM_PARTS {} = {}; }}", text_.loop("r", 0, layout.rows),
               text_.loop("c", 0, layout.columns), statements,
               arrays_[k].home == Array::Home::memory ? text_.by_one_lane() : "",
               at(k, fmt::format("r * {} + c", layout.columns)), value);
  }

  // The terms are dealt out to partial sums, which then meet in pairs. However many lanes have those, the bits are the
  // same.
  void define_long_sums(int k) {
    const Node& node = nodes_[k];
    const int lanes = text_.lanes();
    const int turns = (node.layout.inner + lanes - 1) / lanes;
    const int sums = std::min(kGpuPartialSums / lanes, turns);
    std::string text =
        fmt::format("Real total[{0}]; LYAPSIM_UNROLL for (int s = 0; s < {0}; ++s) total[s] = all(0);\n", sums);
    text += fmt::format(
        "{0} LYAPSIM_UNROLL for (int s = 0; s < {1}; ++s) {{ const int turn = j * {1} + s, i = turn * {2}{3};\n"
        "if (turn < {4} || i < {5}) LYAPSIM_PARTS total[s] = {6}; }}\n",
        text_.loop("j", 0, (turns + sums - 1) / sums), sums, lanes, lanes > 1 ? " + A::lane()" : "",
        node.layout.inner / lanes, node.layout.inner, text_.by_lane([&] { return term(node, "i", "total[s]"); }));
    for (int half = kGpuPartialSums / lanes / 2; half > 0; half /= 2) {
      for (int s = 0; s < half && s + half < sums; ++s)
        text += fmt::format("total[{0}] = total[{0}] + total[{1}];\n", s, s + half);
    }
    for_each_entry(k, text + (lanes > 1 ? "total[0] = A::sum_of_lanes(total[0]);\n" : ""), "total[0]");
  }

  void define_solve(int k) {
    const Node& node = nodes_[k];
    const int n = node.layout.rows;
    const int columns = node.layout.columns;
    const std::string both = text_.scratch_of(n * (n + columns)).name;
    const auto copy = [&](int operand, const std::string& entry) {
      text_.change_each(nodes_[operand].size, [&] { return fmt::format("{} = {};", entry, at(operand, "i")); });
    };
    std::string right = fmt::format("{0}[i / {1} * {2} + {3} + i % {1}]", both, columns, n + columns, n);
    copy(node.operands[0], fmt::format("{0}[i / {1} * {2} + i % {1}]", both, n, n + columns));
    copy(node.operands[1], right);
    text_.meet();
    text_.line("for (int p = 0; p < kParts; ++p) eliminate<{}>({}, {}, {});", text_.lanes() > 1 ? "A" : "", both, n,
               n + columns);
    text_.assign(arrays_[k], node.size, [&] { return right; });
  }

  [[nodiscard]] Stage stage_of_state(int slot) const {
    const auto leaf = std::ranges::find_if(
        nodes_, [&](const Node& node) { return node.op == Op::state && node.layout.first == slot; });
    return leaf == nodes_.end() ? Stage::rest : stages_[leaf - nodes_.begin()];
  }

  void write_window(const Array& array, int index, int values) {
    text_.change_each(nodes_[values].size, [&] {
      return fmt::format("scatter({}, i{}[p], i, settled({}));", array.name, index, at(values, "i"));
    });
  }

  void add_write(const Routine::Write& write) {
    const Array& array = write.variable >= 0 ? arrays_[write.variable] : text_.state_at(write.slot, write.size);
    if (write.in_place == Op::set_window) {
      text_.meet();
      write_window(array, write.index, write.value);
      return text_.meet();
    }
    if (write.in_place) {
      const std::string before =
          write.in_place == Op::add_at ? fmt::format("gather({}, i{}[p], 0) + ", array.name, write.index) : "";
      text_.line("{}LYAPSIM_PARTS scatter({}, i{}[p], 0, settled({}{}));", text_.by_one_lane(), array.name, write.index,
                 before, at(write.value, "0"));
    } else if (write.variable >= 0 && write.size == 1) {
      text_.line("LYAPSIM_PARTS {} = {};", array.name, at(write.value, "0"));
    } else if (!in_place_.contains(write.value) || arrays_[write.value].name != array.name) {
      text_.assign(array, write.size, [&] { return fmt::format("settled({})", at(write.value, "i")); });
    }
  }

  void add_writes(Stage stage) {
    text_.write_in(stage, Part::writes);
    text_.meet();
    for (const Routine::Write& write : routine_.writes) {
      if (stage_of_state(write.slot) != stage) continue;
      if (write.in_place) text_.meanwhile(stage, Part::work, [&] { define_index(write.index); });
      add_write(write);
    }
    text_.meet();
  }

  const Routine& routine_;
  const std::vector<Node>& nodes_;
  StepSizes sizes_;
  std::vector<Stage> stages_;
  std::set<int> fused_;
  std::map<int, int> in_place_;
  const InMemory& in_memory_;
  StepText text_;
  IndexTables index_tables_{routine_, text_};
  std::vector<Array> arrays_;
  std::map<int, int> prepared_;              // the first slots of the nodes that later stages read
  std::set<std::pair<Stage, int>> indices_;  // the numbers that have an Index in a stage
};

}  // namespace

Generated generate(const Routine& routine, const StepSizes& sizes, std::string_view name, const Target& target) {
  for (InMemory in_memory(routine);;) {
    const InMemory before = in_memory;
    Generated generated = Generator(routine, sizes, target, in_memory).finish(name);
    if (in_memory == before) return generated;
  }
}

}  // namespace lyapsim::equations
