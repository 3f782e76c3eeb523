#include "host/equations/generate.hpp"

#include <bit>
#include <cmath>

#include "host/equations/batch_products.hpp"

namespace lyapsim::equations {
namespace {

constexpr int kWidestChoice = 16;

// Writes the nodes in order, with their loops, and then the changes to the states.
class Generator : BatchProducts {
 public:
  Generator(const Routine& routine, const StepSizes& sizes, const Target& target, InMemory& in_memory)
      : BatchProducts(routine, target, in_memory), sizes_(sizes) {
    if (!text_.on_gpu()) in_place_ = computed_in_place(routine, fused_, text_.largest_local());
    if (!text_.on_gpu()) rare_sides_ = rare_sides(routine, fused_, in_place_);
    std::set<int> deferred;
    for (const auto& [select, side] : rare_sides_) deferred.insert(side.begin(), side.end());
    for (const std::vector<int>& group : order_of_nodes(routine, text_.on_gpu())) {
      for (const int k : group) {
        if (deferred.contains(k)) continue;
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
    const Node& needed = nodes_[loop.needed];
    if (!needed.literal && (text_.lanes() == 1 || (needed.depends & ~unsigned{Depends::kStep}) == 0))
      open_if_any(loop.index, loop.needed);
    if (begin_product(loop)) return;
    outer_indices_.push_back(indices_);
    text_.line("{0}for (int turn{1} = 0; turn{1} < {2}; ++turn{1}) {{ const Real v{1} = all(turn{1});",
               text_.on_gpu() ? "LYAPSIM_ROLLED " : "", loop.index, loop.count);
  }

  void end_loop(const Routine::Loop& loop) {
    if (end_product(loop)) return;
    for (const Routine::Write& write : loop.writes) write.in_place ? define_index(write.index) : void();
    text_.meet();
    for (const Routine::Write& write : loop.writes) add_write(write);
    text_.meet();
    text_.line("}}");
    indices_ = outer_indices_.back();
    outer_indices_.pop_back();
  }

  // A GPU loads two numbers at once only from an even place.
  [[nodiscard]] bool is_read_in_twos(const Node& node) const {
    if (!is_row_of_table(routine_, node) || !text_.on_gpu())
      return is_row_of_table(routine_, node) && !(text_.across_coordinates() && node.size >= kLongArray);
    const std::vector<double>* const firsts = index_tables_.table_of(node.operands[1]);
    return node.size < kLongArray && node.layout.first % 2 == 0 && firsts != nullptr &&
           std::ranges::all_of(*firsts, [](double first) { return std::fmod(first, 2) == 0; });
  }

  void define(int k) {
    const Node& node = nodes_[k];
    if (const std::optional<int> window = window_read_for(k)) return define_choice(k, *window);
    if (is_indexed_gather(node) || node.op == Op::set_window) define_index(node.operands[1]);
    if (is_summed(k) && rare_sides_.contains(k)) std::ranges::for_each(rare_sides_.at(k), [&](int x) { define(x); });
    if (fused_.contains(k) || is_summed(k)) return;
    if (!text_.on_gpu() && is_scattered(routine_, node)) return define_scattered(k);
    const Array& own = arrays_[k] = in_place_.contains(k) ? arrays_[in_place_.at(k)] : text_.declare(k, node.size);
    if (rare_sides_.contains(k)) {
      define_branches(k);
    } else if (is_read_in_twos(node) && (!text_.on_gpu() || own.home == Array::Home::registers)) {
      define_row(k);
    } else if (has_formula(node)) {
      set_entries(k, [&](const std::string& i) { return formula(k, i); });
    } else if (node.op == Op::join || node.op == Op::variable) {
      define_join(k);
    } else if (node.op == Op::set_window) {
      text_.assign(own, node.size, [&] { return at(node.operands[0], "i"); });
      text_.meet();
      write_window(own, node.operands[1], node.operands[2]);
    } else if (node.op == Op::product) {
      define_product(k);
    } else {
      node.op == Op::solve ? define_solve(k) : define_largest(k);
    }
    if (own.home == Array::Home::memory) text_.meet();
  }

  void set_entries(int k, const std::function<std::string(const std::string&)>& entry) {
    if (nodes_[k].size == 1) return text_.line("LYAPSIM_PARTS {} = {};", arrays_[k].name, entry("0"));
    text_.assign(arrays_[k], nodes_[k].size, [&] { return entry("i"); });
  }

  void open_if_any(int k, int test) {
    text_.line("bool needs{0} = false; LYAPSIM_PARTS needs{0} |= is_any({1} != 0);\nif (needs{0})", k, at(test, "0"));
  }

  void define_branches(int k) {
    const auto outer_indices = indices_;
    open_if_any(k, nodes_[k].operands[0]);
    text_.line("{{");
    for (const int inner : rare_sides_.at(k)) define(inner);
    set_entries(k, [&](const std::string& i) { return formula(k, i); });
    text_.line("}} else {{");
    const int otherwise = nodes_[k].operands[2];
    if (arrays_[otherwise].name != arrays_[k].name)
      set_entries(k, [&](const std::string& i) { return at(otherwise, i); });
    text_.line("}}");
    indices_ = outer_indices;
    for (const int inner : rare_sides_.at(k)) arrays_[inner] = {};
  }

  // It takes over the memory of an array that nothing else reads.
  void define_scattered(int k) {
    const Node& node = nodes_[k];
    const int array = node.operands[0];
    if (is_scattered(routine_, nodes_[array]) && routine_.loops.empty() && routine_.count_readers(array) == 1 &&
        std::ranges::count(routine_.writes, array, &Routine::Write::value) == 0) {
      arrays_[k] = arrays_[array];
    } else {
      arrays_[k] = text_.scratch_of(node.size);
      set_entries(k, [&](const std::string& i) { return at(array, i); });
    }
    define_index(node.operands[1]);
    add_write({.value = node.operands[2], .in_place = node.op, .index = node.operands[1], .variable = k});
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

  [[nodiscard]] Stage stage_of_state(int slot) const {
    const std::optional<int> leaf = routine_.node_of_state(slot);
    return leaf ? stages_[*leaf] : Stage::rest;
  }

  void write_window(const Array& array, int index, int values) {
    if (text_.assign_by_pass(
            array, nodes_[values].size, [&] { return at(values, "i"); }, fmt::format("place_in(i{}[p], l)", index)))
      return;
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

  StepSizes sizes_;
  std::map<int, int> in_place_;
  std::vector<decltype(indices_)> outer_indices_;  // of the loops that are open
  std::map<int, std::vector<int>> rare_sides_;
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
