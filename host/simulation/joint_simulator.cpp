#include "host/simulation/joint_simulator.hpp"

#include <algorithm>
#include <array>

namespace lyapsim {
namespace {

bool runs_from_equations(const FittedAlgorithm& algorithm) { return algorithm.written != nullptr; }

class JointSimulator final : public Simulator {
 public:
  JointSimulator(const Plan& plan, const MakeSimulator& built_in, const MakeWrittenSimulator& written) {
    for (Side& side : sides_) {
      const bool is_written = &side == &sides_.back();
      side.plan = plan;
      side.plan.algorithms.clear();
      for (int m = 0; m < std::ssize(plan.algorithms); ++m) {
        if (runs_from_equations(plan.algorithms[m]) != is_written) continue;
        side.plan.algorithms.push_back(plan.algorithms[m]);
        side.numbers.push_back(m);
      }
      for (FittedAlgorithm& algorithm : side.plan.algorithms) algorithm.partner = side.own_number(algorithm.partner);
    }
    sides_[0].simulator = built_in(sides_[0].plan);
    std::unique_ptr<WrittenSimulator> second = written(sides_[1].plan);
    shares_path_ = sides_[0].simulator->share_path(std::bind_front(&WrittenSimulator::take, second.get()));
    sides_[1].simulator = std::move(second);
  }

  // On a GPU each side asks for most of the memory, so together they take half as many.
  [[nodiscard]] Capacity capacity() const override {
    const Capacity a = sides_[0].simulator->capacity();
    const Capacity b = sides_[1].simulator->capacity();
    const std::int64_t chunk = std::max(a.chunk, b.chunk);
    const std::int64_t busy = std::max(a.busy, b.busy);
    const std::int64_t least = std::min(a.batch, b.batch);
    const std::int64_t batch = std::max(least / 2, std::min(least, busy));
    return {chunk, std::max(batch / chunk * chunk, chunk), busy, a.host_bytes + b.host_bytes,
            a.state_bytes + b.state_bytes};
  }

  [[nodiscard]] std::string notice() const override { return sides_[1].simulator->notice(); }

  void start(const BatchState& batch) override {
    for (Side& side : sides_) {
      BatchState own{batch.first, batch.count, batch.steps, batch.modes};
      for (std::size_t k = 0; k < side.numbers.size() && !batch.algorithms.empty(); ++k)
        own.algorithms.push_back(batch.algorithms[side.numbers[k]]);
      side.simulator->start(own);
    }
  }

  // It has the rows that both sides keep.
  [[nodiscard]] BatchState save() override {
    std::array saved{sides_[0].simulator->save(), sides_[1].simulator->save()};
    BatchState batch{saved[0].first, saved[0].count, saved[0].steps, saved[0].modes};
    batch.algorithms.resize(sides_[0].numbers.size() + sides_[1].numbers.size());
    for (std::size_t s = 0; s < sides_.size(); ++s) {
      for (std::size_t k = 0; k < sides_.at(s).numbers.size(); ++k) {
        AlgorithmState& state = batch.algorithms[sides_.at(s).numbers[k]] = std::move(saved.at(s).algorithms[k]);
        state.values.resize(batch.modes.size() * state.slots);
      }
    }
    return batch;
  }

  void advance(std::int64_t steps) override {
    sides_[0].simulator->advance(steps);
    if (!shares_path_) sides_[1].simulator->advance(steps);
  }
  void observe(std::int64_t steps) override {
    sides_[0].simulator->observe(steps);
    if (!shares_path_) sides_[1].simulator->observe(steps);
  }
  void flush() override {
    for (Side& side : sides_) side.simulator->flush();
  }

  void measure(const MeasureRequest& request, const MeasurementSink& sink) override {
    for (Side& side : sides_) {
      MeasureRequest own = request;
      own.details.clear();
      for (const int m : side.numbers) own.details.push_back(request.details[m]);
      side.simulator->measure(own, [&side, sink](Measurement&& chunk) {
        chunk.algorithm = side.numbers[chunk.algorithm];
        sink(std::move(chunk));
      });
    }
  }

  [[nodiscard]] Snapshot snapshot(int algorithm) override {
    Side& side = sides_.at(sides_[0].own_number(algorithm) >= 0 ? 0 : 1);
    return side.simulator->snapshot(side.own_number(algorithm));
  }

 private:
  struct Side {
    // −1 for one that it does not have.
    [[nodiscard]] int own_number(int algorithm) const {
      const auto found = std::ranges::find(numbers, algorithm);
      return found == numbers.end() ? -1 : static_cast<int>(found - numbers.begin());
    }

    Plan plan;
    std::vector<int> numbers;  // of its algorithms in the whole plan
    std::unique_ptr<Simulator> simulator;
  };

  std::array<Side, 2> sides_;
  bool shares_path_ = false;
};

}  // namespace

std::unique_ptr<Simulator> make_joint_simulator(const Plan& plan, const MakeSimulator& built_in,
                                                const MakeWrittenSimulator& written) {
  if (std::ranges::none_of(plan.algorithms, runs_from_equations)) return built_in(plan);
  if (std::ranges::all_of(plan.algorithms, runs_from_equations)) return written(plan);
  return std::make_unique<JointSimulator>(plan, built_in, written);
}

}  // namespace lyapsim
