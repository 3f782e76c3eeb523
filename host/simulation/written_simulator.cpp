#include "host/simulation/written_simulator.hpp"

#include <algorithm>
#include <cmath>

#include "host/algorithms/written.hpp"
#include "host/equations/evaluator.hpp"
#include "kernels/cpu/measure.hpp"
#include "kernels/measure/coordinates.hpp"
#include "kernels/random/normal.hpp"
#include "kernels/random/philox.hpp"

namespace lyapsim {
namespace {

// Draw k of a stream.
double draw_at(std::uint64_t seed, std::uint64_t replication, int stream, std::uint64_t k) {
  const philox::Block block = philox::block(seed, replication, equations::first_block(stream, true) + k / 4);
  if (equations::law_of(stream) == equations::Law::uniform) return (block.word[k % 4] + 0.5) * normal::kWordScale;
  const normal::Pair pair = normal::from_words(block.word[k & 2U], block.word[(k & 2U) + 1]);
  return k % 2 == 0 ? pair.first : pair.second;
}

std::vector<double> first_values(const Plan& plan, const WrittenAlgorithm& algorithm, std::int64_t first,
                                 std::size_t count) {
  const equations::Kernel& kernel = algorithm.kernel;
  std::vector<double> rows(count * kernel.slots);
  equations::Evaluator evaluator(kernel.start, 1);
  std::array<std::vector<double>, written::kStreams> draws;
  for (std::size_t r = 0; r < count; ++r) {
    equations::Evaluator::Step step{&rows[r * kernel.slots]};
    for (int k = 0; k < plan.dimension(); ++k)
      step.state[kernel.estimate + k] = 0 + algorithm.sign * plan.initial_theta[k];
    for (int s = 0; s < written::kStreams; ++s) {
      draws.at(s).resize(kernel.first_draws.at(s));
      for (std::size_t k = 0; k < draws.at(s).size(); ++k) draws.at(s)[k] = draw_at(plan.seed, first + r, s, k);
      step.draws.at(s) = draws.at(s).data();
    }
    evaluator.run(step);
  }
  return rows;
}

class BatchSimulator final : public WrittenSimulator {
 public:
  BatchSimulator(const Plan& plan, std::unique_ptr<WrittenBatch> batch)
      : plan_(plan), batch_(std::move(batch)), d_(plan.dimension()), increments_(plan.algorithms.size()) {}

  [[nodiscard]] Capacity capacity() const override { return batch_->capacity(); }
  [[nodiscard]] std::string notice() const override { return batch_->notice; }

  void start(const BatchState& batch) override {
    position_ = {batch.first, batch.count, batch.steps};
    std::vector<Mode> modes = batch.modes;
    modes.resize(DrawnSteps::rows_for(batch.count), plan_.sampler.start);
    batch_->begin(batch.first, modes);
    for (std::size_t m = 0; m < plan_.algorithms.size(); ++m) {
      std::vector<double> rows = first_values(plan_, *plan_.algorithms[m].written, batch.first, modes.size());
      if (!batch.algorithms.empty()) {
        batch.algorithms[m].check(Representation::plain, kernel(m).slots);
        std::copy_n(batch.algorithms[m].values.begin(), std::min(rows.size(), batch.algorithms[m].values.size()),
                    rows.begin());
      }
      batch_->set_slots(m, rows);
    }
  }

  [[nodiscard]] BatchState save() override {
    BatchState batch = position_;
    batch.modes = batch_->modes();
    for (std::size_t m = 0; m < plan_.algorithms.size(); ++m)
      batch.algorithms.push_back({Representation::plain, kernel(m).slots, batch_->slots(m, 0, kernel(m).slots)});
    return batch;
  }

  void advance(std::int64_t steps) override { take_steps(steps, nullptr); }
  void observe(std::int64_t steps) override { take_observed_steps(steps, 0, steps, nullptr); }
  void take(const DrawnSteps& drawn) override {
    drawn.window == 0 ? take_steps(drawn.count, &drawn)
                      : take_observed_steps(drawn.window, drawn.window_done, drawn.count, &drawn);
  }

  void measure(const MeasureRequest& request, const MeasurementSink& sink) override {
    for (int m = 0; m < std::ssize(plan_.algorithms); ++m) {
      const int partner = plan_.algorithms[m].partner;
      const Snapshot own = snapshot(m);
      const Snapshot partners = partner >= 0 ? snapshot(partner) : Snapshot{};
      const int width = kernel(m).slots - kernel(m).measures;
      const std::vector<double> measures = batch_->slots(m, kernel(m).measures, width);
      for (std::int64_t offset = 0; offset < position_.count; offset += kSmallestChunk) {
        Measurement chunk{m, position_.first + offset, std::min(kSmallestChunk, position_.count - offset)};
        const Snapshot rows = part_of(own, offset, chunk.count);
        const Snapshot others = partner >= 0 ? part_of(partners, offset, chunk.count) : Snapshot{};
        cpu::measure_chunk(plan_, request, rows, partner >= 0 ? &others : nullptr, chunk,
                           std::span(measures).subspan(offset * width, chunk.count * width));
        sink(std::move(chunk));
      }
    }
  }

  // A replication that has failed has no estimate, and is counted where other rules count the samples they left out.
  [[nodiscard]] Snapshot snapshot(int algorithm) override {
    const equations::Kernel& own = kernel(algorithm);
    const double sign = plan_.algorithms[algorithm].written->sign;
    Snapshot rows{batch_->slots(algorithm, own.estimate, d_), increments_[algorithm],
                  batch_->slots(algorithm, own.failed, 1)};
    rows.theta.resize(position_.count * d_);
    rows.guarded.resize(position_.count);
    for (std::size_t k = 0; k < rows.theta.size(); ++k) {
      rows.theta[k] *= rows.guarded[k / d_] == 0 ? sign : NAN;
      rows.increment[k] *= sign;
    }
    if (const std::vector<double>& to_user = plan_.to_user(plan_.algorithms[algorithm]); !to_user.empty())
      transform(to_user, rows.theta), transform(to_user, rows.increment);
    return rows;
  }

 private:
  void transform(const std::vector<double>& to_user, std::vector<double>& rows) const {
    const std::vector<double> own = rows;
    for (std::size_t k = 0; k < rows.size(); ++k) {
      rows[k] =
          users_coordinate(to_user.data(), d_, static_cast<int>(k % d_), [&](int j) { return own[k / d_ * d_ + j]; });
    }
  }

  void take_steps(std::int64_t steps, const DrawnSteps* drawn) {
    batch_->take_steps(position_.steps, steps, drawn);
    position_.steps += steps;
  }

  void take_observed_steps(std::int64_t window, std::int64_t done, std::int64_t count, const DrawnSteps* drawn) {
    for (std::int64_t left = window - done - 1; left >= window - done - count; --left) {
      take_steps(1, drawn);
      const std::int64_t first = ((left - position_.first) % window + window) % window;
      for (std::size_t m = 0; m < increments_.size() && first < position_.count; ++m) {
        const std::vector<double> latest = batch_->slots(m, kernel(m).increment, d_);
        increments_[m].resize(position_.count * d_);
        for (std::int64_t r = first; r < position_.count; r += window)
          std::copy_n(&latest[r * d_], d_, &increments_[m][r * d_]);
      }
    }
  }

  [[nodiscard]] const equations::Kernel& kernel(std::size_t m) const { return plan_.algorithms[m].written->kernel; }

  [[nodiscard]] Snapshot part_of(const Snapshot& all, std::int64_t offset, std::int64_t count) const {
    const auto rows = [&](const std::vector<double>& x, int width) {
      return std::vector(x.begin() + offset * width, x.begin() + (offset + count) * width);
    };
    return {rows(all.theta, d_), rows(all.increment, d_), rows(all.guarded, 1)};
  }

  const Plan& plan_;
  std::unique_ptr<WrittenBatch> batch_;
  int d_;
  BatchState position_;  // with no rows
  std::vector<std::vector<double>> increments_;
};

}  // namespace

std::unique_ptr<WrittenSimulator> make_written_simulator(const Plan& plan, std::unique_ptr<WrittenBatch> batch) {
  return std::make_unique<BatchSimulator>(plan, std::move(batch));
}

}  // namespace lyapsim
