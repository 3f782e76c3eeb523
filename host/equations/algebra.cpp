#include "host/equations/algebra.hpp"

namespace lyapsim::equations {

constexpr int kGpuPartialSums = 32;  // of a long sum, which is as many as a replication can have lanes

// Term j of the entry in row r and column c of a product, added to a sum if there is one.
std::string Algebra::term(const Node& product, const std::string& j, std::string_view sum) {
  const Layout& layout = product.layout;
  const std::string_view pattern =
      sum.empty() ? "{0} * {1}" : (layout.fused ? "multiply_add({0}, {1}, {2})" : "{2} + {0} * {1}");
  return fmt::format(fmt::runtime(pattern),
                     at(product.operands[0], layout.rows == 1 ? j : fmt::format("(r * {} + {})", layout.inner, j)),
                     at(product.operands[1], layout.columns == 1 ? j : fmt::format("({} * {} + c)", j, layout.columns)),
                     sum);
}

void Algebra::define_product(int k) {
  const Node& node = nodes_[k];
  const Layout& layout = node.layout;
  if (text_.on_gpu() && node.size < kLongArray && layout.inner >= kLongArray) return define_long_sums(k);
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

void Algebra::for_each_entry(int k, const std::string& statements, std::string_view value) {
  const Layout& layout = nodes_[k].layout;
  text_.line("{} {} {{ {}{}LYAPSIM_PARTS {} = {}; }}", text_.loop("r", 0, layout.rows),
             text_.loop("c", 0, layout.columns), statements,
             arrays_[k].home == Array::Home::memory ? text_.by_one_lane() : "",
             at(k, fmt::format("r * {} + c", layout.columns)), value);
}

// The terms are dealt out to partial sums, which then meet in pairs. However many lanes have those, the bits are the
// same.
void Algebra::define_long_sums(int k) {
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

void Algebra::define_solve(int k) {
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

}  // namespace lyapsim::equations
