#include "host/simulate/simulation.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/system/machine.hpp"
#include "host/base/text/wording.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/schedule.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim {
namespace {

constexpr int kLargestWithAllCovariances = 128;  // above it, most checkpoints keep variances alone
constexpr std::int64_t kFinalParameterBytes = 32 << 20;
constexpr std::int64_t kFinalParameterRows = 65'536;
constexpr double kSecondsBetweenPauses = 0.25;

}  // namespace

Simulation::Simulation(const Plan& plan, std::unique_ptr<Simulator> simulator, const Settings& settings,
                       Progress& progress, ProgressStore* store, const Monitor& monitor)
    : plan_(plan),
      simulator_(std::move(simulator)),
      capacity_(simulator_->capacity()),
      settings_(settings),
      progress_(progress),
      store_(store),
      monitor_(monitor) {}

void Simulation::begin() {
  progress_.aim_at(settings_, plan_.algorithms.size(), capacity_.chunk, plan_.dimension());
  choose_batch_size();
  if (store_ == nullptr) return;
  store_->aim(progress_, settings_);
  if (store_->is_due()) write_progress(*store_, monitor_);
}

Detail Simulation::detail_at(std::size_t checkpoint, bool predicted) const {
  const bool judged =
      checkpoint + 1 == progress_.checkpoints.size() || checkpoint == decade_before(progress_.checkpoints);
  const int d = plan_.dimension();
  const bool full = (d <= kLargestWithAllCovariances && !has_even_checkpoints(settings_)) ||
                    (judged && (predicted || d <= kLargestUnpredicted));
  return full ? Detail::covariances : Detail::variances;
}

std::int64_t Simulation::final_rows() const {
  const std::int64_t fitting = kFinalParameterBytes / (plan_.dimension() * std::int64_t{sizeof(double)});
  return std::max<std::int64_t>(std::min(kFinalParameterRows, fitting), settings_.trajectories);
}

Matrix Simulation::final_parameters(std::size_t algorithm) const {
  const std::vector<double>& rows = progress_.records[algorithm].back().theta;
  const std::size_t d = plan_.dimension();
  return {rows.size() / d, d, rows};
}

void Simulation::choose_batch_size() {
  const double d = plan_.dimension();
  const auto replications = static_cast<double>(settings_.replications);
  // A checkpoint has four sums at each level of its tree, then four results, which are copied once more to be saved.
  const double copies = 4 * (std::log2(1 + replications / kSmallestChunk) + 1) + 8;
  double numbers = 3 * d * std::min(replications, static_cast<double>(final_rows()));
  for (std::size_t k = 0; k < progress_.checkpoints.size(); ++k) {
    const bool full = detail_at(k, false) == Detail::covariances;
    numbers += copies * d * (full ? d : 2) + 3 * d * settings_.trajectories +
               2 * std::min<double>(replications, Distributions::kExactNorms) +
               (full && !settings_.no_theory ? 2 * d * std::min<double>(replications, kMostBins) : 0);
  }
  const bool keeps = store_ != nullptr && store_->keeps_state(replications * capacity_.state_bytes);
  const double fixed = static_cast<double>(plan_.algorithms.size()) * numbers * sizeof(double) +
                       (keeps && capacity_.part_writers == 0 ? 2 * replications * capacity_.state_bytes : 0);
  const double saved = store_ != nullptr ? capacity_.state_bytes / std::max(capacity_.part_writers, 1) : 0;
  const double each = capacity_.host_bytes + saved + 1;

  const double limit = 0.9 * memory_limit();
  const auto fewest = static_cast<double>(std::min(capacity_.chunk, (settings_.replications + 7) / 8 * 8));
  if (fixed + fewest * each > limit) {
    refuse(
        "The run needs {} of memory, and {} are available. Run fewer algorithms at once, use those that keep no "
        "matrix (watkins, sa, averaged and nesa), or take a smaller model.",
        byte_size(fixed + fewest * each), byte_size(limit));
  }
  const auto fitting =
      static_cast<std::int64_t>(std::min((limit - fixed) / each, static_cast<double>(capacity_.batch)));
  capacity_.batch = std::max(fitting / capacity_.chunk, std::int64_t{1}) * capacity_.chunk;
}

void Simulation::run(const std::vector<bool>& predicted) {
  for (std::size_t a = 0; a < predicted.size(); ++a) {
    for (std::size_t k = 0; k < progress_.checkpoints.size(); ++k) {
      Record& record = progress_.records[a][k];
      if (record.nodes.empty()) record.detail = detail_at(k, predicted[a]);
    }
  }
  const auto unfinished = [&](const BatchState& range) { return range.steps < settings_.iterations; };
  for (auto next = progress_.ranges.begin();
       (next = std::ranges::find_if(progress_.ranges, unfinished)) != progress_.ranges.end();) {
    const std::size_t range = next - progress_.ranges.begin();
    cut_batch(range);
    run_batch(range);
    progress_.join_to_previous(range);
  }
}

void Simulation::cut_batch(std::size_t range) {
  BatchState& whole = progress_.ranges[range];
  const std::int64_t astray = whole.first % capacity_.chunk;  // after another back end, with smaller chunks
  const std::int64_t size = astray == 0 ? capacity_.batch : capacity_.chunk - astray;
  if (whole.count <= size) return;
  BatchState rest = whole.slice(size, whole.count);
  whole = whole.slice(0, size);
  progress_.ranges.insert(progress_.ranges.begin() + static_cast<std::ptrdiff_t>(range) + 1, std::move(rest));
}

void Simulation::run_batch(std::size_t range) {
  BatchState& batch = progress_.ranges[range];
  if (!batch.parts.empty() && capacity_.part_writers == 0) batch = store_->with_rows(std::move(batch));
  simulator_->start(batch);
  batch = {batch.first, batch.count, batch.steps};
  // At a given n, every replication is at the same position of a clock. The predictions average over the positions.
  const std::int64_t positions = settings_.sampling == Sampling::clock ? plan_.sampler.modes : 1;
  // A pause has a cost for each algorithm, so the largest grids pause less often.
  const std::size_t thousands = plan_.algorithms.size() / 1000;
  StepsPerCall per_call(kSecondsBetweenPauses * static_cast<double>(thousands + 1), std::int64_t{1} << 40U);
  const std::vector<std::int64_t>& checkpoints = progress_.checkpoints;
  for (std::size_t k = std::ranges::upper_bound(checkpoints, batch.steps) - checkpoints.begin(); k < checkpoints.size();
       ++k) {
    const std::int64_t window = std::min({positions, checkpoints[k] - batch.steps, batch.first + batch.count});
    for (pause(range); batch.steps < checkpoints[k] - window; pause(range)) {
      const std::int64_t steps = std::min(per_call.steps(), checkpoints[k] - window - batch.steps);
      const Stopwatch call;
      simulator_->advance(steps);
      per_call.record(steps, call.seconds());
      batch.steps += steps;
    }
    simulator_->observe(window);
    batch.steps += window;
    if (k > 0) put_in_bins(k - 1);  // a back end may report as late as this
    MeasureRequest request{.theta_rows = k + 1 == checkpoints.size() ? final_rows() : settings_.trajectories,
                           .counted = progress_.records.front()[k].counted,
                           .with_coordinates = !settings_.no_theory};
    for (const std::vector<Record>& records : progress_.records) request.details.push_back(records[k].detail);
    simulator_->measure(
        request, [this, k](Measurement&& chunk) { progress_.records[chunk.algorithm][k].add(std::move(chunk)); });
  }
  simulator_->flush();
  put_in_bins(checkpoints.size() - 1);
  if (store_ != nullptr && store_->keeps_state(static_cast<double>(settings_.replications) * capacity_.state_bytes)) {
    batch = simulator_->save();
  }
  report();
}

void Simulation::put_in_bins(std::size_t checkpoint) {
  for (std::vector<Record>& records : progress_.records)
    lyapsim::put_in_bins(records[checkpoint].distributions, threads_of(settings_));
}

void Simulation::report() const {
  if (!monitor_.on_progress) return;
  monitor_.on_progress(progress_.steps_done(),
                       static_cast<double>(settings_.replications) * static_cast<double>(settings_.iterations));
}

void Simulation::pause(std::size_t range) {
  report();
  const bool stop = monitor_.should_stop && monitor_.should_stop();
  BatchState& batch = progress_.ranges[range];
  const bool saves = store_ != nullptr && (stop || store_->is_due());
  if (saves) {
    simulator_->flush();
    if (batch.steps > 0) batch = simulator_->save();
    progress_.seconds += std::exchange(uncounted_, {}).seconds();
  }
  if (stop) throw Interrupted("The run was stopped.");
  if (!saves) return;
  write_progress(*store_, monitor_);
  batch = {batch.first, batch.count, batch.steps};
}

}  // namespace lyapsim
