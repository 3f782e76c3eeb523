#include "host/simulate/cuda/generated.hpp"

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "host/model/algorithms/rule_equations.hpp"
#include "kernels/core/generated/float_pairs.hpp"
#include "kernels/cuda/generated.hpp"
#include "kernels/cuda/launch_kernel.hpp"
#include "kernels/cuda/platform/generated_kernels.hpp"

namespace lyapsim::cuda {
namespace {

// The plain one and the observed one.
std::array<ShapedKernel, 2> generated_kernels(std::int64_t replications) {
  const char* const division = "a thread each, generated from the equations";
  return {{{"lyapsim_steps", division, nullptr, thread_for_each(replications, kGeneratedThreads)},
           {"lyapsim_observed_steps", division, nullptr, thread_for_each(replications, kGeneratedThreads)}}};
}

// Rows of this width become columns.
std::vector<double> turned(std::span<const double> rows, std::int64_t width) {
  std::vector<double> columns(rows.size());
  const std::int64_t height = std::ssize(rows) / width;
  for (std::int64_t k = 0; k < std::ssize(rows); ++k) columns[k % width * height + k / width] = rows[k];
  return columns;
}

std::string compiled(const GeneratedSource& source, int architecture) {
  return source.cached(GeneratedKernels::compiler(architecture) + "\n" + source.text,
                       [&] { return GeneratedKernels::compile(source.text, architecture); });
}

class GeneratedAlgorithm final : public DeviceAlgorithm {
 public:
  GeneratedAlgorithm(const Plan& plan, const FittedAlgorithm& algorithm, const GeneratedSource& source,
                     const DeviceLimits& device, const DeviceDraws& draws, DeviceMemory& memory, PlacedTables& placed)
      : kernel_(algorithm.from_equations->kernel),
        source_(source),
        draws_(draws),
        kernels_(compiled(source, device.architecture)),
        recording_{.dimension = kernel_.dimension,
                   .measure_count = kernel_.slots - kernel_.measures,
                   .in_pairs = plan.single(),
                   .sign = algorithm.from_equations->sign,
                   .to_user = memory(plan.to_user(algorithm))} {
    for (std::size_t k = 0; k < source.steps.size(); ++k) {
      std::vector<const double*> tables;
      for (const auto& table : source.steps.at(k).tables) {
        const bool holds_integers = source.steps.at(k).integer_tables.contains(tables.size());
        if (!placed.contains(table.get())) placed[table.get()] = memory(holds_integers ? *table : for_device(*table));
        tables.push_back(placed[table.get()]);
      }
      tables_.at(k) = memory(std::move(tables));
      scratch_slots_ = std::max(scratch_slots_, source.steps.at(k).scratch);
    }
    measure_count = recording_.measure_count;
    saved_slots = kernel_.slots;
    state_bytes = 8.0 * kernel_.slots;
    scratch_bytes = 8.0 * static_cast<double>(scratch_slots_);
  }

  void start(std::int64_t first, std::int64_t count, const AlgorithmState* saved) override {
    if (saved != nullptr) saved->check(Representation::plain, saved_slots);
    const std::vector<double> columns =
        for_device(saved != nullptr ? turned(std::span(saved->values).first(count * saved_slots), saved_slots)
                                    : turned(source_.first_slots(first, count), saved_slots));
    arguments_ = {.state = state_.room_for<double>(std::ssize(columns)),
                  .scratch = scratch_.room_for<double>(count * scratch_slots_ + 1),
                  .replications = count};
    stream.upload(std::span(columns), arguments_.state);
    Recording& r = recording_;
    const auto slot = [&](int k) { return arguments_.state + k * count; };
    r.failed = slot(kernel_.failed), r.estimate = slot(kernel_.estimate);
    r.increment = slot(kernel_.increment), r.measures = slot(kernel_.measures);
    r.first_replication = first, r.replications = count;
    r.theta_rows = theta.as<double>(), r.increment_rows = increment.as<double>();
    r.guarded = guarded.as<double>(), r.measure_rows = measures.as<double>();
  }

  [[nodiscard]] AlgorithmState save() const override {
    const std::int64_t count = arguments_.replications;
    std::vector<double> rows = turned(stream.download(arguments_.state, count * saved_slots), count);
    for (double& x : rows) x = recording_.in_pairs ? generated::pairs::unpacked(x) : x;
    return {Representation::plain, saved_slots, std::move(rows)};
  }

  void prepare(const LaunchSteps& steps, const Stream& uploads) override {
    steps_ = steps;
    std::swap(rows_, earlier_rows_);
    std::vector<double> rows(static_cast<std::size_t>(steps.count) * kernel_.row_size + 1);
    source_.tabulate(steps.done + 1, steps.count, rows.data());
    rows = for_device(std::move(rows));
    uploads.upload<double>(rows, rows_.room_for<double>(static_cast<std::int64_t>(std::bit_ceil(rows.size()))));
  }

  // The last step of an advance is observed too, since the next increment is measured from its estimate.
  void enqueue() override {
    const int observed = steps_.window > 0 ? steps_.count : static_cast<int>(steps_.are_last);
    if (observed < steps_.count) take(0, 0, steps_.count - observed);
    for (int k = steps_.count - observed; k < steps_.count; ++k) {
      take(1, k, 1);
      if (steps_.window == 0) continue;
      recording_.window = steps_.window;
      recording_.steps_left = steps_.window - 1 - (steps_.window_done + k);
      launch(recording_kernel(recording_.replications), title, stream, recording_);
    }
  }

 private:
  [[nodiscard]] std::vector<double> for_device(std::vector<double> values) const {
    for (double& x : values) x = recording_.in_pairs ? generated::pairs::packed(x) : x;
    return values;
  }

  // Some of the launch's steps, by the plain kernel or the observed one.
  void take(std::size_t which, std::int64_t first, std::int64_t count) const {
    generated::Arguments arguments = arguments_;
    arguments.tables = tables_.at(which);
    arguments.per_step = rows_.as<double>() + first * kernel_.row_size;
    arguments.outcomes = steps_.path.fours->of;
    arguments.steps = count;
    arguments.earlier_steps = first;
    for (int s = 0; s < generated::kStreams; ++s)
      arguments.draws[s] = draws_.of(s, kernel_.draws.at(s)) + first * kernel_.draws.at(s) * arguments.replications;
    const ShapedKernel kernel = generated_kernels(arguments.replications).at(which);
    stream.launched(
        kernel.title(), title,
        kernels_.launch(kernel.name.c_str(), kernel.shape.blocks, kernel.shape.threads, stream.handle(), arguments));
  }

  const equations::Kernel& kernel_;
  const GeneratedSource& source_;
  const DeviceDraws& draws_;
  GeneratedKernels kernels_;
  Recording recording_;
  std::array<const double* const*, 2> tables_{};
  std::int64_t scratch_slots_ = 0;
  generated::Arguments arguments_{};  // as far as the batch decides them
  LaunchSteps steps_{};
  Buffer state_, scratch_;
  Buffer rows_, earlier_rows_;  // of the launch that is being prepared, and of the one under way
};

}  // namespace

void DeviceDraws::add(const equations::DrawCounts& counts, const std::string& user) {
  for (int s = 0; s < generated::kStreams; ++s) {
    if (counts.at(s) > 0) numbers_.try_emplace({s, counts.at(s)}, Numbers{user, Buffer(), Buffer()});
  }
}

double DeviceDraws::bytes() const {
  double total = 0;
  for (const auto& [key, numbers] : numbers_) total += 2.0 * key.second * sizeof(double);
  return total;
}

void DeviceDraws::draw(std::int64_t first_replication, std::int64_t replications, const LaunchSteps& steps) {
  for (auto& [key, numbers] : numbers_) {
    const auto [stream, per_step] = key;
    const auto first_word = static_cast<std::uint64_t>(steps.done) * per_step;
    const std::int64_t count = std::int64_t{steps.count} * per_step;
    std::swap(numbers.latest, numbers.earlier);
    const Drawing drawing{seed_,
                          static_cast<std::uint64_t>(first_replication),
                          equations::first_block(stream, false) + first_word / 4,
                          replications,
                          count,
                          static_cast<int>(first_word % 4),
                          equations::law_of(stream) == equations::Law::normal,
                          in_pairs_,
                          numbers.latest.room_for<double>(count * replications)};
    launch(drawing_kernel(drawing.skipped + count, replications), numbers.user, stream_, drawing);
  }
}

const double* DeviceDraws::of(int stream, int per_step) const {
  return per_step > 0 ? numbers_.at({stream, per_step}).latest.as<double>() : nullptr;
}

std::unique_ptr<DeviceAlgorithm> make_generated(const Plan& plan, const FittedAlgorithm& algorithm,
                                                const GeneratedSource& source, const DeviceLimits& device,
                                                const DeviceDraws& draws, DeviceMemory& memory,
                                                PlacedTables& placed) try {
  return std::make_unique<GeneratedAlgorithm>(plan, algorithm, source, device, draws, memory, placed);
} catch (const std::runtime_error& failure) {
  throw std::runtime_error(algorithm.title + ": " + failure.what());
}

std::vector<KernelUse> generated_uses(const Plan& plan, std::size_t algorithm, std::int64_t replications) {
  using enum KernelUse::Role;
  const auto [plain, observed] = generated_kernels(replications);
  std::vector<KernelUse> uses{{steps, algorithm, plain},
                              {observed_steps, algorithm, observed},
                              {records, algorithm, recording_kernel(replications)}};
  if (const int most = std::ranges::max(plan.algorithms[algorithm].from_equations->kernel.draws); most > 0)
    uses.insert(uses.begin(), {draws, algorithm, drawing_kernel(most, replications)});
  return uses;
}

}  // namespace lyapsim::cuda
