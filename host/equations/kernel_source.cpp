#include "host/equations/kernel_source.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <sstream>

#include "host/base/text/embedded.hpp"
#include "host/equations/coordinates.hpp"
#include "host/equations/fusion.hpp"

namespace lyapsim::equations {
namespace {

void append_with_headers(std::string_view source, std::set<std::string>& included, std::string& text) {
  constexpr std::string_view kOwnHeader = "#include \"";
  std::istringstream lines{std::string(source)};
  for (std::string line; std::getline(lines, line);) {
    if (line == "#include <platform.cuh>") line = "#include \"kernels/cuda/platform/platform.cuh\"";
    if (line.starts_with(kOwnHeader)) {
      const std::string path = line.substr(kOwnHeader.size(), line.rfind('"') - kOwnHeader.size());
      if (included.insert(path).second) append_with_headers(embedded(path), included, text);
    } else if (line != "#pragma once") {
      text += line + '\n';
    }
  }
}

// Enough for a lane's share of the longest array to fit its registers. Few replications get more, up to a warp for each
// scheduler of the GPU, since a step then waits for its own operations and for little else.
int lanes_for(const Routine& routine, const cuda::DeviceLimits& device, std::int64_t replications) {
  constexpr std::uint64_t kEntriesOfLane = 20;
  constexpr std::int64_t kSchedulers = 4;  // of a multiprocessor
  int longest = 1;
  for (const Node& node : routine.nodes) {
    if (!node.operands.empty() || node.op == Op::draw)
      longest = std::max({longest, node.size, node.op == Op::product ? node.layout.inner : 0});
  }
  const auto spare = static_cast<std::uint64_t>(kSchedulers * device.multiprocessors * cuda::kWarp / replications);
  return static_cast<int>(std::min<std::uint64_t>(
      std::max(std::bit_ceil((longest + kEntriesOfLane - 1) / kEntriesOfLane), std::bit_floor(spare)), cuda::kWarp));
}

struct GpuWork {
  const Kernel& kernel;
  const cuda::DeviceLimits& device;
  std::int64_t replications, settings;
};

// For the first of these teams whose scratch fits in shared memory, or else for the last.
GpuKernel shaped(const GpuWork& work, const Routine& routine, std::string_view name, const char* function,
                 const std::vector<GpuTeam>& teams) {
  constexpr std::int64_t kMostCopied = 1536;  // entries of tables, for each block
  constexpr double kCostOfShortStep = 200;
  constexpr int kBanks = 16;  // of doubles
  const auto& [kernel, device, replications, settings] = work;
  const int lanes = teams.front().lanes;
  const Kernel::EpisodeSlots episodes = kernel.episodes.value_or(Kernel::EpisodeSlots{-1, -1});
  for (const GpuTeam* team = teams.data();; ++team) {
    Generated step = generate(routine, {kernel.row_size, kernel.draws}, name, *team);
    // Replications that share a warp then begin in different banks.
    const std::int64_t scratch =
        lanes == 1 ? step.scratch : (step.scratch + kBanks - 1) / kBanks * kBanks + lanes % kBanks;
    cuda::Layout layout = thread_layout(device, 8 * scratch, replications, lanes, settings);
    const bool is_shared = layout.placement == cuda::Placement::shared;
    if (!is_shared && team != &teams.back()) continue;
    // A warp alone would spend longer on copying a table than it gains.
    const std::int64_t room = layout.shape.threads == cuda::kWarp
                                  ? 0
                                  : std::min(kMostCopied, (device.shared_in_block - layout.shape.shared_bytes) / 8);
    std::int64_t copied = 0;
    std::string tables;
    for (std::size_t k = 0; k < step.tables.size(); ++k) {
      const std::int64_t size = std::ssize(*step.tables[k]);
      const std::int64_t end = copied + (size + 1) / 2 * 2;  // so that two numbers can be loaded at once
      tables += size == 1 || end > room
                    ? fmt::format("table_at(given[{}]), ", k)
                    : fmt::format("copied_table(given[{}], {}, {}), ", k, std::exchange(copied, end), size);
    }
    layout.shape.shared_bytes += 8 * copied;
    step.source +=
        fmt::format(R"(
extern "C" __global__ void __launch_bounds__({}) {}(const lyapsim::cuda::GeneratedLaunch launch) {{
  using namespace lyapsim::generated;
  [[maybe_unused]] const double* const* const given = lyapsim::cuda::kept_global(setting_of(launch).tables);
  const double* const tables[]{{{}nullptr}};
  __syncthreads();
  take_steps<{}, StepShape{{{}, {}, {}, {}, {}, {}, {}, {}, {}, {}, {}, {}}}>(launch, tables);
}}
)",
                    layout.shape.threads, function, tables, name, lanes, team->shares_steps, team->steps_at_once,
                    team->in_stages, routine.cost() <= kCostOfShortStep, kernel.reads_outcome, kernel.row_size,
                    kernel.slots, scratch, is_shared ? copied : -1, episodes.steps, episodes.waiting);
    const std::string division =
        fmt::format("{} each, generated from the equations", lanes == 1 ? "a thread" : fmt::format("{} lanes", lanes));
    return {{function, division, nullptr, layout.shape}, std::move(step), is_shared ? 0 : scratch};
  }
}

}  // namespace

std::string with_headers(std::string_view source) {
  std::set<std::string> included;
  std::string text;
  append_with_headers(source, included, text);
  return text;
}

std::string cpu_source(const Generated& step, int width, Across across) {
  return with_headers(fmt::format(R"(#define LYAPSIM_WIDTH {}
{}#include "kernels/{}.hpp"
{}
extern "C" void lyapsim_steps(const lyapsim::generated::Arguments* arguments) {{
  lyapsim::generated::take_steps<lyapsim::generated::{}>(*arguments);
}}
)",
                                  across == Across::coordinates ? kCoordinatesInVector : width,
                                  across == Across::settings ? "#define LYAPSIM_ACROSS_SETTINGS\n" : "",
                                  across == Across::coordinates ? "cpu/generated/coordinates" : "core/generated/steps",
                                  step.source, kStepName));
}

GpuKernels gpu_kernels(const Kernel& kernel, Precision precision, const cuda::DeviceLimits& device,
                       std::int64_t replications, std::int64_t settings) {
  const GpuWork work{kernel, device, replications, settings};
  const int lanes = lanes_for(kernel.step, device, replications * settings);
  const auto shares_steps = [&](const Routine& routine) {
    return lanes > 1 && std::ranges::any_of(routine.nodes, [](const Node& node) {
             return !node.operands.empty() && is_worth_lanes(node);
           });
  };
  constexpr int kWords = 4;  // of a block, which so many steps use up
  const bool shares = shares_steps(kernel.step);
  const bool in_stages = lanes >= kWords && kernel.step.loops.empty();
  const int steps = in_stages ? lanes : kWords;
  GpuKernels both{
      shaped(work, kernel.step, kStepName, "lyapsim_steps",
             {{lanes, shares, steps, in_stages, true}, {lanes, shares, steps, in_stages}, {lanes, shares, kWords}}),
      shaped(work, kernel.observed_step, "ObservedStep", "lyapsim_observed_steps",
             {{lanes, shares_steps(kernel.observed_step)}}),
      lanes == 1};
  both.plain.kernel.source = both.observed.kernel.source =
      fmt::format("{}#include \"kernels/cuda/device/generated_steps.cuh\"\n{}{}",
                  precision == Precision::single_precision ? "#define LYAPSIM_IN_PAIRS\n" : "", both.plain.step.source,
                  both.observed.step.source);
  return both;
}

}  // namespace lyapsim::equations
