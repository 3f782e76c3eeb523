#include "host/equations/batch_products.hpp"

#include <algorithm>

#include "kernels/core/generated/arguments.hpp"

namespace lyapsim::equations {

constexpr int kTurnsAtOnce = generated::Arguments::kLanes;

// Each variable is long, and is read only by its own next value, entry by entry.
bool BatchProducts::only_adds_up(const Routine::Loop& loop) const {
  return std::ranges::all_of(loop.writes, [&](const Routine::Write& write) {
    if (write.in_place || write.variable < 0 || write.size < kLongArray || write.value < loop.index) return false;
    if (routine_.count_readers(write.value) > 0 || !is_by_element(nodes_[write.value].op) ||
        std::ranges::count(loop.writes, write.value, &Routine::Write::value) > 1)
      return false;
    std::set<int> readers{write.variable};
    for (int k = loop.index + 1; k < loop.end; ++k) {
      if (nodes_[k].op == Op::index) return false;
      if (std::ranges::none_of(nodes_[k].operands, [&](int x) { return readers.contains(x); })) continue;
      if (k != write.value && !(fused_.contains(k) && is_by_element(nodes_[k].op))) return false;
      readers.insert(k);
    }
    return true;
  });
}

bool BatchProducts::begin_product(const Routine::Loop& loop) {
  const int idle = (kTurnsAtOnce - loop.count % kTurnsAtOnce) % kTurnsAtOnce;  // lanes, which repeat the last turn
  const auto has_pass = [&](const Routine::Write& write) {
    return text_.as_pass([&] { return formula(write.value, "i"); }).has_value();
  };
  if (!text_.across_coordinates() || 3 * idle > loop.count || !only_adds_up(loop) ||
      !std::ranges::all_of(loop.writes, has_pass))
    return false;
  product_ = &loop, arrays_before_ = arrays_, indices_before_ = std::exchange(indices_, {});
  first_in_turns_ = loop.index;
  text_.line("for (int p = 0; p < kParts; ++p) for (int l = 0; l < kWidth; ++l) {{");
  std::set<int> taken;
  for (const Routine::Write& write : loop.writes) take_one_lane(write.variable, taken);
  for (int k = loop.index + 1; k < loop.end; ++k) {
    for (const int operand : nodes_[k].operands) take_one_lane(operand, taken);
  }
  text_.line("for (int turn{0} = 0; turn{0} < {1}; turn{0} += {2}) {{ Real v{0}[kParts];", loop.index, loop.count,
             kTurnsAtOnce);
  text_.line("LYAPSIM_PARTS v{0}[p] = {1}(counting_from(turn{0} + p * kWidth){2});", loop.index,
             idle > 0 ? "minimum" : "", idle > 0 ? fmt::format(", all({})", loop.count - 1) : "");
  arrays_[loop.index].name += "[p]";
  return true;
}

// What was computed before the loop is the same in all its turns.
void BatchProducts::take_one_lane(int k, std::set<int>& taken) {
  const Node& node = nodes_[k];
  if (k >= product_->index || node.op == Op::constant || !taken.insert(k).second) return;
  if (fused_.contains(k)) {
    for (const int operand : node.operands) take_one_lane(operand, taken);
    return is_indexed_gather(node) ? define_index(node.operands[1]) : void();
  }
  text_.line("const auto own{} = of_lane({}({}), l);", k, node.size > 1 ? "spaced" : "", arrays_[k].name);
  arrays_[k] = {fmt::format("own{}", k), Array::Home::spaced};
}

bool BatchProducts::is_summed(int k) const {
  return product_ != nullptr && std::ranges::count(product_->writes, k, &Routine::Write::value) > 0;
}

bool BatchProducts::end_product(const Routine::Loop& loop) {
  if (product_ != &loop) return false;
  for (const Routine::Write& write : loop.writes) {
    const std::string sum = std::exchange(arrays_[write.variable], {"sum", Array::Home::vector}).name;
    const std::string is_taken =
        loop.count % kTurnsAtOnce == 0 ? "" : fmt::format("if (turn{} + p * kWidth + l < {}) ", loop.index, loop.count);
    const auto statements = [&] {
      return fmt::format(
          "Real sum = entries_of<kEntries>({0}, 0, i); LYAPSIM_LANES {1}sum = {2};\n"
          "set_entries<kEntries>({0}, 0, i, sum);",
          sum, is_taken, formula(write.value, "i"));
    };
    text_.line("LYAPSIM_PARTS {}", StepText::each_vector(write.size, text_.as_pass(statements).value()));
  }
  text_.line("}} }}");
  product_ = nullptr, arrays_ = arrays_before_, indices_ = indices_before_, first_in_turns_.reset();
  return true;
}

}  // namespace lyapsim::equations
