#include "host/simulate/cuda/specialised.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <span>

namespace lyapsim::cuda {
namespace {

// Compiling takes about a second, once. A kernel saves about this many cycles for each replication and step, and a
// multiprocessor takes as long for a few replications as for eight.
bool repays_compiling(const Plan& plan, const DeviceLimits& device, double saved_cycles) {
  constexpr double kCyclesOfCompiling = 1e9;
  const double share =
      std::max(static_cast<double>(plan.replications) / static_cast<double>(device.multiprocessors), 8.0);
  return saved_cycles * share * static_cast<double>(plan.iterations) >= kCyclesOfCompiling;
}

// The model's type, and what LYAPSIM_KNOWN takes from it besides its dimension and its noise.
struct KnownModel {
  std::string_view type;
  int max_actions = 0;
  Target target{};
  bool has_trace = false, one_matrix = false;
};
template <class Number>
KnownModel known_of(const TabularTables<Number>& tables) {
  return {std::is_same_v<Number, float> ? "TabularModel<float>" : "TabularModel<double>", tables.max_actions};
}
KnownModel known_of(const FeatureTables& tables) {
  return {"FeatureModel", tables.max_actions, tables.target, tables.lambda != 0};
}
KnownModel known_of(const LinearTables& tables) { return {.type = "LinearModel", .one_matrix = tables.one_matrix()}; }

std::string constant_presence(std::string_view matrix, bool is_given) {
  return fmt::format(
      fmt::runtime(is_given ? "if (launch.setup.{0} == nullptr) return;" : "launch.setup.{0} = nullptr;"), matrix);
}

struct SizedLayout {
  Layout layout;
  int team_threads;
  std::int64_t slots;
  int noise_steps = 1;
};

std::optional<SizedLayout> sized_layout(const Plan& plan, const FittedAlgorithm& algorithm,
                                        const GenericChoice& generic, const DeviceLimits& device,
                                        std::int64_t replications) {
  constexpr int kLargest = 64;       // dimension, above which unrolled loops would only fill the cache of instructions
  constexpr int kLargestAlone = 16;  // for a thread that could share its work
  constexpr std::int64_t kMostInRegisters = 112;  // slots
  const int d = plan.dimension();
  const int rank = plan.sampler.noise_rank;
  const bool is_linear = std::holds_alternative<LinearTables>(plan.model);
  const bool has_features = std::holds_alternative<FeatureTables>(plan.model);
  const bool is_tabular = !is_linear && !has_features;
  const bool keeps_matrix = generic.cost == Cost::matrix;
  const bool are_many = replications >= device.filling();
  const std::int64_t number_bytes = plan.single() ? sizeof(float) : sizeof(double);
  const auto in_registers = [&](int lanes, std::int64_t slots) {
    return SizedLayout{
        {TeamKind::thread, Placement::registers, thread_layout(device, 0, replications, lanes).shape}, lanes, slots};
  };
  const std::int64_t own_slots = generic.rule_slots + kernel_slots(d, rank);
  const std::int64_t sliced_slots =
      generic.rule_slots / d * ((d + kPartialSums - 1) / kPartialSums) + generic.rule_slots % d;
  if (has_features && !keeps_matrix && algorithm.gain_matrix.empty() && algorithm.momentum_matrix.empty() &&
      d >= (are_many ? kLargestAlone + 1 : kShortestDealtSum) && sliced_slots <= kMostInRegisters)
    return in_registers(kPartialSums, sliced_slots);
  if (d > kLargest) return std::nullopt;
  // Few replications take a thread each only if a step is too short to share, and has no noise to draw ahead.
  if (are_many || (rank == 0 && d < kShortestDealtSum) || (is_tabular && generic.cost == Cost::constant)) {
    if (!is_tabular && own_slots <= kMostInRegisters && !(is_linear && algorithm.running().inverts_estimate()))
      return in_registers(1, own_slots);
    const Layout layout = thread_layout(device, own_slots * number_bytes, replications);
    if (layout.placement == Placement::shared) return SizedLayout{layout, 1, own_slots};
    if (is_tabular && !keeps_matrix) return std::nullopt;
  }
  const int threads = !keeps_matrix || 2 * d <= kWarp ? kWarp : (d <= kWarp ? 2 * kWarp : 4 * kWarp);
  const int noise_steps = rank > 0 ? std::max(threads / normal::blocks(rank), 1) : 1;
  const std::int64_t slots = generic.rule_slots + kernel_slots(d, rank, noise_steps);
  if (slots * number_bytes > device.shared_in_block) return std::nullopt;
  const Shape shape{static_cast<unsigned>(threads), static_cast<unsigned>(replications), slots * number_bytes};
  return SizedLayout{
      {threads == kWarp ? TeamKind::warp : TeamKind::block, Placement::shared, shape}, threads, slots, noise_steps};
}

// A bit for each of the row's columns whose action is the best of its state at θ*.
std::uint64_t optimal_columns(const Plan& plan, const TabularTables<double>& tables,
                              std::span<const std::int32_t> columns) {
  std::uint64_t bits = 0;
  for (std::size_t c = 0; c < columns.size(); ++c) {
    const auto next_state = std::ranges::upper_bound(tables.first_pair, columns[c]);
    const double best =
        *std::max_element(plan.theta_star.begin() + next_state[-1], plan.theta_star.begin() + *next_state);
    if (plan.theta_star[columns[c]] >= best - 1e-9 * std::abs(best)) bits |= std::uint64_t{1} << c;
  }
  return bits;
}

// The rows of each warp. Those of one width go together, since they are likely to have the same columns.
std::vector<std::vector<RowBlock>> rows_by_warp(std::vector<RowBlock> rows) {
  constexpr int kNumbersOfRow = 4;  // besides its counts
  constexpr int kNumbersOfWarp = 42;
  std::ranges::stable_sort(rows, std::greater(), &RowBlock::width);
  std::vector<std::vector<RowBlock>> warps;
  for (int numbers = kNumbersOfWarp; const RowBlock& row : rows) {
    if (numbers + row.width + kNumbersOfRow > kNumbersOfWarp) warps.emplace_back(), numbers = 0;
    warps.back().push_back(row);
    numbers += row.width + kNumbersOfRow;
  }
  return warps;
}

}  // namespace

std::optional<ShapedKernel> sized_kernel(const Plan& plan, const FittedAlgorithm& algorithm,
                                         const GenericChoice& generic, const DeviceLimits& device,
                                         std::int64_t replications) {
  constexpr double kSavedCycles = 150;
  if (!repays_compiling(plan, device, kSavedCycles)) return std::nullopt;
  const std::optional<SizedLayout> own = sized_layout(plan, algorithm, generic, device, replications);
  if (!own) return std::nullopt;
  const Layout& layout = own->layout;
  const KnownModel model = std::visit(
      [&]<class Tables>(const Tables& /*tables*/) { return known_of(plan.tables_for<Tables>(algorithm)); }, plan.model);
  std::string source = fmt::format(
      "#define LYAPSIM_SIZED\nnamespace known {{ constexpr int dimension = {}, rank = {}, max_actions = {}, target = "
      "{}, has_trace = {}, one_matrix = {}; }}\n"
      "#include \"kernels/cuda/device/advance_sized.cuh\"\n",
      plan.dimension(), plan.sampler.noise_rank, model.max_actions, static_cast<int>(model.target), model.has_trace,
      model.one_matrix);
  source += fmt::format(
      R"(using namespace lyapsim;
using namespace lyapsim::cuda;
extern "C" __global__ void __launch_bounds__({}) advance_one_model(Launch<{}> launch) {{
  {}
  {}
  advance_sized<SizedShape{{{}, {}, Placement({}), {}, {}, {}, {}}}>(launch);
}}
)",
      layout.shape.threads, model.type, constant_presence("gain_matrix", !algorithm.gain_matrix.empty()),
      constant_presence("momentum_matrix", !algorithm.momentum_matrix.empty()), generic.rule, own->team_threads,
      static_cast<int>(layout.placement), generic.rule_slots, own->slots, own->noise_steps, generic.interleaved);
  return ShapedKernel{"advance_one_model",
                      own->team_threads == kPartialSums ? "a few lanes each, in registers" : layout.division(), nullptr,
                      layout.shape, source};
}

std::optional<ShapedKernel> pattern_kernel(const Plan& plan, const FittedAlgorithm& algorithm,
                                           const DeviceLimits& device, std::int64_t replications) {
  constexpr int kWidest = 24;
  constexpr std::size_t kMostWarps = 16;  // which leaves each thread 128 registers
  constexpr double kSavedCycles = 30;
  const auto& tables = std::get<TabularTables<double>>(plan.model);
  // Its step takes longer than that of the kernel with a thread for each row, so it gains only with every lane in use.
  if (plan.replications < kWarp * device.multiprocessors || !repays_compiling(plan, device, kSavedCycles) ||
      std::ranges::max(tables.blocks, {}, &RowBlock::width).width > kWidest)
    return std::nullopt;
  const std::vector<std::vector<RowBlock>> warps = rows_by_warp(single_rows(tables.blocks));
  const Shape shape{static_cast<unsigned>(warps.size() + 1) * kWarp, thread_for_each(replications, kWarp).blocks,
                    pattern_shared_bytes(plan.dimension(), tables.entries)};
  if (warps.size() + 1 > kMostWarps || shape.shared_bytes > device.shared_in_block) return std::nullopt;
  std::string cases;
  for (std::size_t w = 0; w < warps.size(); ++w) {
    cases +=
        fmt::format("    case {}: {{\n      constexpr PatternRow<{}> rows[]{{", w, std::max(warps[w].front().width, 1));
    for (const RowBlock& row : warps[w]) {
      const std::span columns = std::span(tables.columns).subspan(row.first_column, row.width);
      cases += fmt::format("{{{}, {}, {}, {{{}}}, {}}}, ", row.first_row, row.first_entry, row.width,
                           fmt::join(columns, ", "), optimal_columns(plan, tables, columns));
    }
    cases += "};\n      return polsa.multiply(rows);\n    }\n";
  }
  const std::string source =
      fmt::format(R"({}
using namespace lyapsim;
using namespace lyapsim::cuda;
extern "C" __global__ void __launch_bounds__({}, {}) advance_polsa_pattern(const TabularLaunch launch) {{
  const PatternPolsa<{}, {}, {}, {}, {}> polsa(launch);
  switch (threadIdx.x / kWarp) {{
{}    default: polsa.count_samples();
  }}
}}
)",
                  "#include \"kernels/cuda/fast_paths/polsa_pattern.cuh\"", shape.threads,
                  kMostWarps / (warps.size() + 1), algorithm.running().row_scaled() ? "PolsaD" : "Polsa",
                  plan.dimension(), tables.entries, tables.max_actions, algorithm.parameters.zeta == 1, cases);
  return ShapedKernel{"advance_polsa_pattern", "a lane each, and a warp for a few rows", nullptr, shape, source};
}

std::vector<RowBlock> single_rows(const std::vector<RowBlock>& blocks) {
  std::vector<RowBlock> rows;
  for (const RowBlock& b : blocks) {
    for (int r = 0; r < b.height; ++r)
      rows.push_back({b.first_row + r, 1, b.first_column, b.width, b.first_entry + r * b.width});
  }
  return rows;
}

}  // namespace lyapsim::cuda
