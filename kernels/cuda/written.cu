// Algorithms that run from equations. One kernel draws the samples of a launch's steps, and a generated one takes them.
#include <algorithm>
#include <numeric>
#include <platform.cuh>

#include <map>
#include "host/plan/steps_per_call.hpp"
#include "kernels/cuda/device/words.cuh"
#include "kernels/cuda/platform/generated_kernels.hpp"
#include "kernels/cuda/runtime.hpp"
#include "kernels/cuda/written.hpp"
#include "kernels/random/normal.hpp"
#include "kernels/random/philox.hpp"

namespace lyapsim::cuda {
namespace {

constexpr unsigned kBlockSize = 64;
constexpr double kDrawBytes = 256e6;

// The replications' copies of an entry stand side by side.
struct Drawing {
  std::uint64_t seed, first_replication;
  std::int64_t replications;
  std::uint64_t first_word;
  std::int64_t count;
  const AliasCell* cells;
  Mode* modes;
  int* outcomes;
  double* numbers;
  bool normals;
};

__global__ void draw_outcomes(Drawing d) {
  const std::int64_t r = std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (r >= d.replications) return;
  Words<false> words(d.seed, d.first_replication + r, d.first_word);
  Mode mode = d.modes[r];
  for (std::int64_t k = 0; k < d.count; ++k) d.outcomes[k * d.replications + r] = draw(d.cells, mode, words.next());
  d.modes[r] = mode;
}

// A stream may begin past the 2⁶⁴ words that an offset can name, so each of its blocks is asked for by its number.
struct NumberDrawing : Drawing {
  std::uint64_t first_block;
};

__global__ void draw_numbers(NumberDrawing d) {
  const std::int64_t r = std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (r >= d.replications) return;
  for (std::int64_t k = -static_cast<std::int64_t>(d.first_word % 4), b = 0; k < d.count; k += 4, ++b) {
    const std::uint64_t index = d.first_block + d.first_word / 4 + b;
    const std::uint64_t own = d.first_replication + r;
    const uint4 w = curand_Philox4x32_10({philox::low(index), philox::high(index), philox::low(own), philox::high(own)},
                                         {philox::low(d.seed), philox::high(d.seed)});
    const auto put = [&](std::int64_t at, std::uint32_t first, std::uint32_t second) {
      const normal::Pair pair =
          d.normals ? normal::from_words(first, second)
                    : normal::Pair{(first + 0.5) * normal::kWordScale, (second + 0.5) * normal::kWordScale};
      if (at >= 0 && at < d.count) d.numbers[at * d.replications + r] = pair.first;
      if (at + 1 >= 0 && at + 1 < d.count) d.numbers[(at + 1) * d.replications + r] = pair.second;
    };
    put(k, w.x, w.y);
    put(k + 2, w.z, w.w);
  }
}

int architecture_of(int device) {
  check(cudaSetDevice(device), "starting");
  cudaDeviceProp p{};
  check(cudaGetDeviceProperties(&p, device), "starting");
  return 10 * p.major + p.minor;
}

class DeviceBatch final : public WrittenBatch {
 public:
  DeviceBatch(const Plan& plan, const WrittenRequest& request, int architecture)
      : plan_(plan), fixed_steps_(request.steps_per_launch), cells_(memory_(plan.sampler.cells)) {
    for (const WrittenRequest::Job& job : request.jobs) {
      Part& part = parts_.emplace_back();
      part.job = job;
      const std::string key = GeneratedKernels::compiler(architecture) + "\n" + job.source;
      part.kernels = std::make_unique<GeneratedKernels>(
          request.cached(key, [&] { return GeneratedKernels::compile(job.source, architecture); }));
      for (std::size_t k = 0; k < job.steps.size(); ++k) {
        std::vector<const double*> tables;
        for (const auto& table : job.steps.at(k).tables) tables.push_back(place(*table));
        part.tables.at(k) = memory_(std::move(tables));
        scratch_slots_ = std::max(scratch_slots_, job.steps.at(k).scratch);
      }
      slots_ += job.kernel->slots;
      for (int s = 0; s < written::kStreams; ++s)
        most_draws_.at(s) = std::max(most_draws_.at(s), job.kernel->draws.at(s));
    }
  }

  [[nodiscard]] Capacity capacity() const override {
    constexpr std::int64_t kChunk = Simulator::kSmallestChunk;
    constexpr double kLargestBatch = 1 << 18;
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "starting");
    const double state_bytes = 8.0 * static_cast<double>(slots_);
    const double each = state_bytes + 8.0 * static_cast<double>(scratch_slots_) + step_bytes();
    const auto fitting = static_cast<std::int64_t>(std::min(0.6 * static_cast<double>(free) / each, kLargestBatch));
    const std::int64_t batch = std::max(fitting / kChunk * kChunk, kChunk);
    return {kChunk, batch, std::min<std::int64_t>(batch, 1 << 16), 2 * state_bytes, state_bytes};
  }

  void begin(std::int64_t first_replication, const std::vector<Mode>& modes) override {
    first_ = first_replication;
    count_ = std::ssize(modes);
    send(std::span(modes), modes_.room_for<Mode>(count_));
    scratch_.room_for<double>(count_ * scratch_slots_ + 1);
    per_launch_ = StepsPerCall(std::chrono::milliseconds(100), 1 << 16);
  }

  [[nodiscard]] std::vector<Mode> modes() override { return stream_.download(modes_.as<Mode>(), count_); }

  void set_slots(std::size_t algorithm, std::span<const double> rows) override {
    const std::vector<double> columns = turned(rows, std::ssize(rows) / count_);
    send(std::span(columns), parts_[algorithm].state.room_for<double>(std::ssize(rows)));
  }

  [[nodiscard]] std::vector<double> slots(std::size_t algorithm, int first, int count) override {
    return turned(stream_.download(parts_[algorithm].state.as<double>() + first * count_, count * count_), count_);
  }

  void take_steps(std::int64_t steps_done, std::int64_t steps) override {
    const auto longest = std::max<std::int64_t>(static_cast<std::int64_t>(kDrawBytes / step_bytes()) / count_, 1);
    for (const std::int64_t end = steps_done + steps; steps_done < end;) {
      const std::int64_t count =
          std::min({end - steps_done, longest, fixed_steps_ > 0 ? fixed_steps_ : per_launch_.steps()});
      const auto start = StepsPerCall::Clock::now();
      take(steps_done, count, steps_done + count == end);
      per_launch_.record(count, StepsPerCall::Clock::now() - start);
      steps_done += count;
    }
  }

 private:
  struct Part {
    WrittenRequest::Job job;
    std::unique_ptr<GeneratedKernels> kernels;
    std::array<const double* const*, 2> tables{};
    Buffer state;
  };

  // Rows of this width become columns.
  static std::vector<double> turned(std::span<const double> rows, std::int64_t width) {
    std::vector<double> columns(rows.size());
    const std::int64_t height = std::ssize(rows) / width;
    for (std::int64_t k = 0; k < std::ssize(rows); ++k) columns[k % width * height + k / width] = rows[k];
    return columns;
  }

  const double* place(const std::vector<double>& table) {
    if (!placed_.contains(&table)) placed_[&table] = memory_(table);
    return placed_[&table];
  }

  template <class Entry>
  void send(std::span<const Entry> host, Entry* device) const {
    stream_.upload(host, device);
    stream_.wait();
  }

  [[nodiscard]] double step_bytes() const { return 4 + 8.0 * std::reduce(most_draws_.begin(), most_draws_.end()); }
  [[nodiscard]] unsigned blocks() const { return static_cast<unsigned>((count_ + kBlockSize - 1) / kBlockSize); }

  const double* draw_stream(int stream, int per_step, std::int64_t steps_done, std::int64_t steps) {
    if (per_step == 0) return nullptr;
    NumberDrawing drawing{{plan_.seed, static_cast<std::uint64_t>(first_), count_,
                           static_cast<std::uint64_t>(steps_done) * per_step, steps * per_step},
                          equations::first_block(stream, false)};
    drawing.numbers = draws_.at(stream).room_for<double>(steps * most_draws_.at(stream) * count_);
    drawing.normals = equations::law_of(stream) == equations::Law::normal;
    check(launch_kernel(draw_numbers, blocks(), kBlockSize, 0, stream_.handle(), drawing), "starting a kernel");
    return drawing.numbers;
  }

  void take(std::int64_t steps_done, std::int64_t steps, bool ends_observed) {
    written::Arguments arguments{
        .scratch = scratch_.as<double>(), .outcomes = outcomes_.room_for<int>(steps * count_), .replications = count_};
    const Drawing path{plan_.seed,
                       static_cast<std::uint64_t>(first_),
                       count_,
                       static_cast<std::uint64_t>(steps_done),
                       steps,
                       cells_,
                       modes_.as<Mode>(),
                       outcomes_.as<int>()};
    check(launch_kernel(draw_outcomes, blocks(), kBlockSize, 0, stream_.handle(), path), "starting a kernel");
    for (Part& part : parts_) {
      const equations::Kernel& kernel = *part.job.kernel;
      const int first_stream = &part == parts_.data() ? 0 : stream_of(equations::Owner::rule, equations::Law::normal);
      for (int s = first_stream; s < written::kStreams; ++s)
        arguments.draws[s] = draw_stream(s, kernel.draws.at(s), steps_done, steps);
      std::vector<double> rows(steps * kernel.row_size + 1);
      part.job.tabulate(steps_done + 1, steps, rows.data());
      send<double>(rows, rows_.room_for<double>(std::ssize(rows)));
      arguments.state = part.state.as<double>();
      arguments.per_step = rows_.as<double>();
      arguments.tables = part.tables[0];
      arguments.steps = steps - (ends_observed ? 1 : 0);
      if (arguments.steps > 0) part.kernels->launch("lyapsim_steps", blocks(), kBlockSize, stream_.handle(), arguments);
      if (ends_observed)
        part.kernels->launch("lyapsim_observed_steps", blocks(), kBlockSize, stream_.handle(),
                             last_step(arguments, part));
      stream_.wait();
    }
  }

  [[nodiscard]] written::Arguments last_step(written::Arguments arguments, const Part& part) const {
    const std::int64_t skipped = std::exchange(arguments.steps, 1);
    arguments.tables = part.tables[1];
    arguments.per_step += skipped * part.job.kernel->row_size;
    arguments.outcomes += skipped * count_;
    for (int s = 0; s < written::kStreams; ++s) arguments.draws[s] += skipped * part.job.kernel->draws.at(s) * count_;
    return arguments;
  }

  const Plan& plan_;
  std::int64_t fixed_steps_;
  DeviceMemory memory_;
  const AliasCell* cells_;
  std::map<const std::vector<double>*, const double*> placed_;
  Stream stream_;
  std::vector<Part> parts_;
  Buffer modes_, outcomes_, rows_, scratch_;
  std::array<Buffer, written::kStreams> draws_;
  equations::DrawCounts most_draws_{};
  StepsPerCall per_launch_{std::chrono::milliseconds(100), 1};
  std::int64_t slots_ = 0, scratch_slots_ = 0, first_ = 0, count_ = 0;
};

}  // namespace

std::unique_ptr<WrittenBatch> make_written_batch(const Plan& plan, const WrittenRequest& request) {
  cpu_option() = request.way_to_cpu;
  return std::make_unique<DeviceBatch>(plan, request, architecture_of(request.device));
}

}  // namespace lyapsim::cuda
