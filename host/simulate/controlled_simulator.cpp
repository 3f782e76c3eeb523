#include "host/simulate/controlled_simulator.hpp"

#include <algorithm>

#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/parallel.hpp"
#include "host/simulate/gpu_trial.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/schedule.hpp"
#include "host/simulate/statistics/controlled.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

// A second simulator sums the noise on the same paths. It stops at the end of each block, where the host moves the
// control variates, and the algorithms need not stop with it.
class ControlledSimulator final : public Simulator {
 public:
  ControlledSimulator(const Instance& instance, const Plan& plan, const Hardware& hardware,
                      std::shared_ptr<const Control> control, std::unique_ptr<Simulator> algorithms)
      : control_(std::move(control)),
        d_(plan.dimension()),
        threads_(hardware.threads),
        modes_(modes_of(instance.chain)),
        noise_plan_(make_noise_plan(instance, plan)),
        algorithms_(std::move(algorithms)),
        noise_(make_simulator(noise_plan_, hardware, cpu::Execution::compiled, {kNoiseShareOfGpu})),
        slots_(control_->dimension) {
    if (hardware.backend == Backend::cuda) check_gpu(*noise_, hardware, noise_plan_, kSmallestChunk);
    for (const Control::Variate& variate : control_->variates)
      first_slots_.push_back(std::exchange(slots_, slots_ + variate.size));
  }

  [[nodiscard]] Capacity capacity() const override {
    Capacity all = algorithms_->capacity();
    const Capacity noise = noise_->capacity();
    const double own_bytes = static_cast<double>(slots_) * sizeof(double);
    all.batch = std::max(std::min(all.batch, noise.batch) / all.chunk, std::int64_t{1}) * all.chunk;
    all.host_bytes += noise.host_bytes + 4 * own_bytes;
    all.state_bytes += noise.state_bytes + own_bytes;
    return all;
  }
  [[nodiscard]] std::string notice() const override { return algorithms_->notice(); }

  void start(const BatchState& batch) override {
    BatchState others = batch;
    BatchState noise = position_ = {batch.first, batch.count, batch.steps};
    state_ = MatrixXd::Zero(slots_, (batch.count + kSmallestChunk - 1) / kSmallestChunk * kSmallestChunk);
    if (!batch.algorithms.empty()) {
      const AlgorithmState& own = batch.algorithms.back();
      own.check(Representation::plain, slots_);
      std::copy_n(own.values.begin(), batch.count * slots_, state_.data());
      noise.modes = batch.modes;
      noise.algorithms = {batch.algorithms.end()[-2]};
      others.algorithms.resize(batch.algorithms.size() - 2);
    }
    latest_ = state_;
    algorithms_->start(others);
    noise_->start(noise);
  }

  // The noise's sum and the control variates follow the algorithms.
  [[nodiscard]] BatchState save() override {
    BatchState batch = algorithms_->save();
    AlgorithmState noise = std::move(noise_->save().algorithms.front());
    noise.values.resize(batch.modes.size() * noise.slots);
    batch.algorithms.push_back(std::move(noise));
    batch.algorithms.push_back(
        {Representation::plain, slots_, {state_.data(), state_.data() + batch.modes.size() * slots_}});
    return batch;
  }

  void advance(std::int64_t steps) override {
    algorithms_->advance(steps);
    follow(steps);
  }
  void observe(std::int64_t steps) override {
    algorithms_->observe(steps);
    follow(steps);
  }
  void flush() override { algorithms_->flush(); }
  [[nodiscard]] Snapshot snapshot_of(int algorithm, std::int64_t offset, std::int64_t count) override {
    return algorithms_->snapshot_of(algorithm, offset, count);
  }

  void measure(const MeasureRequest& request, const MeasurementSink& sink) override {
    const std::int64_t size = algorithms_->capacity().chunk;
    const std::int64_t chunks = (position_.count + size - 1) / size;
    auto sums = std::make_shared<std::vector<ControlSums>>(request.details.size() * chunks);
    for (std::size_t v = 0; v < control_->variates.size(); ++v) {
      const Control::Variate& variate = control_->variates[v];
      const std::vector<double> rows = algorithms_->snapshot(static_cast<int>(variate.algorithm)).theta;
      const Eigen::Map<const MatrixXd> theta(rows.data(), d_, position_.count);
      cpu::in_parallel(chunks, threads_, [&](std::int64_t c) {
        const std::int64_t count = std::min(size, position_.count - c * size);
        const auto answer = latest_.block(first_slots_[v] + variate.answer, c * size, variate.answer_size, count);
        (*sums)[variate.algorithm * chunks + c] = control_sums(
            theta.middleCols(c * size, count), variate.to_user * answer, request.details[variate.algorithm]);
      });
    }
    algorithms_->measure(request, [=, first = position_.first](Measurement&& chunk) {
      chunk.sums.control = std::move((*sums)[chunk.algorithm * chunks + (chunk.first - first) / size]);
      sink(std::move(chunk));
    });
  }

 private:
  void follow(std::int64_t steps) {
    const std::int64_t end = position_.steps + steps;
    const std::vector<Control::Block>& blocks = control_->blocks;
    for (auto block = std::ranges::upper_bound(blocks, position_.steps, {}, &Control::Block::end);
         block != blocks.end() && block->end <= end; position_.steps = block++->end) {
      noise_->advance(block->end - position_.steps - 1);
      noise_->observe(1);
      take(*block);
    }
    noise_->advance(end - std::exchange(position_.steps, end));
  }

  // A column for each replication.
  [[nodiscard]] MatrixXd martingale() {
    const auto& [h, g] = control_->later;
    const Snapshot noise = noise_->snapshot(0);
    const std::vector<Mode> modes = h.size() > 0 ? noise_->save().modes : std::vector<Mode>();
    MatrixXd sums = MatrixXd::Zero(d_, state_.cols());
    MatrixXd later = MatrixXd::Zero(control_->dimension, sums.cols());
    std::ranges::copy(noise.theta, sums.data());
    for (std::int64_t r = 0; r < position_.count && h.size() > 0; ++r) {
      const auto mode = std::ranges::lower_bound(modes_, modes[r].first_cell, {}, &Mode::first_cell) - modes_.begin();
      later.col(r) = h.col(mode);
      if (g.size() > 0) sums.col(r) += g[mode] * view(noise.increment).segment(r * d_, d_);
    }
    for (std::int64_t first = 0; first < sums.cols(); first += kSmallestChunk)
      later.middleCols(first, kSmallestChunk) += control_->samples_from_user * sums.middleCols(first, kSmallestChunk);
    return later;
  }

  // Products take whole chunks, so that a replication's rounding does not depend on its batch.
  void take(const Control::Block& block) {
    const int rows = control_->dimension;
    latest_.topRows(rows) = martingale();
    cpu::in_parallel(state_.cols() / kSmallestChunk, threads_, [&](std::int64_t c) {
      const auto part = [&](MatrixXd& of, std::int64_t first, int size) {
        return of.block(first, c * kSmallestChunk, size, kSmallestChunk);
      };
      const MatrixXd noise = part(latest_, 0, rows) - part(state_, 0, rows);
      for (std::size_t v = 0; v < block.weights.size(); ++v) {
        const int size = control_->variates[v].size;
        part(latest_, first_slots_[v], size) = block.weights[v].applied(part(state_, first_slots_[v], size), noise);
      }
    });
    if (block.whole) state_ = latest_;
  }

  std::shared_ptr<const Control> control_;
  int d_, threads_;
  std::vector<Mode> modes_;  // the chain's, in their order, which is that of their first cells
  Plan noise_plan_;
  std::unique_ptr<Simulator> algorithms_, noise_;
  // A replication's column has the martingale, and then the state of each variate.
  std::int64_t slots_;
  std::vector<std::int64_t> first_slots_;
  MatrixXd state_, latest_;  // after the last whole block, and after the last block
  BatchState position_;      // with no rows
};

}  // namespace

std::shared_ptr<const Control> control_for(const Instance& instance, const Plan& plan, const Settings& settings,
                                           const Allowance::Listener& listener) {
  if (settings.estimator == Estimator::plain) return nullptr;
  return std::make_shared<const Control>(instance, plan.algorithms,
                                         regular_checkpoints(settings.iterations, settings.checkpoints_per_decade),
                                         settings.iterations, listener);
}

std::unique_ptr<Simulator> with_control(std::unique_ptr<Simulator> algorithms, const Instance& instance,
                                        const Plan& plan, const Hardware& hardware,
                                        const std::shared_ptr<const Control>& control) {
  if (!control || control->variates.empty()) return algorithms;
  return std::make_unique<ControlledSimulator>(instance, plan, hardware, control, std::move(algorithms));
}

}  // namespace lyapsim
