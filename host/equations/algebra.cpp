#include "host/equations/algebra.hpp"

#include "host/equations/coordinates.hpp"

namespace lyapsim::equations {

constexpr int kGpuPartialSums = 32;  // of a long sum, which is as many as a replication can have lanes

// Term j of the entry in row r and column c of a product, added to a sum if there is one.
std::string Algebra::term(const Node& product, const std::string& j, std::string_view sum) {
  const Layout& layout = product.layout;
  const std::string_view pattern =
      sum.empty() ? "{0} * {1}" : (layout.fused ? "multiply_add({0}, {1}, {2})" : "{2} + {0} * {1}");
  const std::string left = layout.rows == 1 ? j : fmt::format("(r * {} + {})", layout.inner, j);
  return fmt::format(
      fmt::runtime(pattern), layout.columns == 1 ? at(product.operands[0], left) : one_entry(product.operands[0], left),
      at(product.operands[1], layout.columns == 1 ? j : fmt::format("({} * {} + c)", j, layout.columns)), sum);
}

void Algebra::define_product(int k) {
  const Node& node = nodes_[k];
  const Layout& layout = node.layout;
  if (text_.on_gpu() && node.size < kLongArray && layout.inner >= kLongArray) return define_long_sums(k);
  if (layout.columns == 1 ? define_dots_by_pass(k) : define_rows_by_pass(k)) return;
  const int sums = text_.on_gpu() ? std::min(partial_sums(layout), 2) : partial_sums(layout);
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
             variable(k, fmt::format("r * {} + c", layout.columns)), value);
}

// Each lane has a vector of partial sums.
bool Algebra::define_dots_by_pass(int k) {
  const Node& node = nodes_[k];
  if (node.layout.inner < kLongArray) return false;
  const std::optional<StepText::Pass> first =
      text_.as_pass([&] { return fmt::format("LYAPSIM_LANES total[p][l] = {};", term(node, "i", "")); });
  const std::optional<StepText::Pass> later = text_.as_pass([&] {
    return fmt::format("LYAPSIM_LANES total[p][l] = set_where(total[p][l], counting_from(0) < all(kEntries), {});",
                       term(node, "i", "total[p][l]"));
  });
  if (!first || !later || later->row_length > 0) return false;
  for_each_entry(k,
                 fmt::format("Real total[kParts][kWidth]; LYAPSIM_PARTS {{ {}\n{} }}\n",
                             StepText::each_vector(kCoordinatesInVector, *first),
                             StepText::each_vector(node.layout.inner, *later, kCoordinatesInVector)),
                 "total_of_each(total[p])");
  return true;
}

// A vector holds neighbours in a row of the product.
bool Algebra::define_rows_by_pass(int k) {
  const Node& node = nodes_[k];
  const Layout& layout = node.layout;
  const int sums = partial_sums(layout);
  const std::optional<StepText::Pass> pass = text_.as_pass([&] {
    text_.read_rows_of(layout.columns);
    const auto add = [&](int count, const std::string& first, std::string_view sum) {
      return fmt::format("{} LYAPSIM_LANES total[l][s] = {};\n", text_.loop("s", 0, count),
                         term(node, fmt::format("({} + s)", first), sum));
    };
    return fmt::format(
        "const Place r = row, c = column; Real total[kWidth][{}]; {}for (int j = 1; j < {}; ++j) {}{}"
        "LYAPSIM_LANES set_entries<kEntries>({}, l, i, total[l][0]{});",
        sums, add(sums, "0", ""), layout.inner / sums, add(sums, fmt::format("{} * j", sums), "total[l][s]"),
        add(layout.inner % sums, std::to_string(layout.inner / sums * sums), "total[l][s]"), arrays_[k].name,
        sums > 1 ? " + total[l][1]" : "");
  });
  if (pass) text_.line("LYAPSIM_PARTS {}", StepText::each_vector(node.size, *pass));
  return pass.has_value();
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
  text_.assign(arrays_[k], node.size, [&] {
    if (text_.is_in_pass()) text_.read_rows_of(0);
    return right;
  });
}

}  // namespace lyapsim::equations
