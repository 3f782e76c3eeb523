#include "host/simulate/cpu/generated.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "host/equations/evaluator.hpp"
#include "host/simulate/first_slots.hpp"

namespace lyapsim::cpu {

GeneratedKernel::GeneratedKernel(const Plan& plan, const RuleEquations& algorithm)
    : plan_(plan), algorithm_(algorithm), kernel_(algorithm.kernel) {
  slots = kernel_.slots;
  measures = kernel_.slots - kernel_.measures;
  reads_path = kernel_.reads_outcome;
  longest_block = std::max(kDrawnAtOnce / std::max(std::reduce(kernel_.draws.begin(), kernel_.draws.end()), 1), 4);
}

void GeneratedKernel::take_compiled(equations::Generated step, CompiledSteps compiled) {
  compiled_ = compiled;
  step_ = std::move(step);
  for (const auto& table : step_.tables) tables_.push_back(table->data());
  scratch_slots = step_.scratch + 1;
}

void GeneratedKernel::start(const GroupState& state, std::int64_t first_replication) const {
  const std::vector<double> rows = first_slots(plan_, algorithm_, first_replication, kLanes);
  for (std::int64_t k = 0; k < std::ssize(rows); ++k) state.slots[k % slots].lane[k / slots] = rows[k];
}

void GeneratedKernel::resize_table(std::int64_t steps) { rows_.resize(steps * kernel_.row_size + 1); }
void GeneratedKernel::tabulate(std::int64_t first_step, std::int64_t offset, std::int64_t count) {
  kernel_.tabulate(first_step, count, &rows_[offset * kernel_.row_size]);
}

int GeneratedKernel::plain_steps(const SampleBlock& block) {
  return block.count - (block.ends_advance && block.is_last() ? 1 : 0);
}

void GeneratedKernel::end_block(const GroupState& state, SampleBlock& block) const {
  if (plain_steps(block) < block.count)
    evaluate(kernel_.observed_step, arguments_for(state, block), plain_steps(block), block.count);
}

void GeneratedKernel::advance(const GroupState& state, SampleBlock& block) const {
  generated::Arguments arguments = arguments_for(state, block);
  arguments.steps = plain_steps(block);
  take(arguments);
  end_block(state, block);
}

// No bit depends on the lengths of the blocks, since a replication that waits stays as it is.
void GeneratedKernel::finish_episode(const GroupState& state, SampleBlock& block, PathRequest request,
                                     std::int64_t episode, std::int64_t count) const {
  constexpr std::int64_t kShortest = 8;
  const auto [steps, waiting] = kernel_.episodes.value();
  const std::vector<double> rows = kernel_.rows_for(episode, longest_block);
  const std::array<int, kLanes> no_outcomes{};
  const auto arguments_of = [&, steps = steps](std::int64_t length) {
    request.steps = static_cast<int>(std::min<std::int64_t>(length, longest_block));
    block.begin(request, 0);
    generated::Arguments arguments{state.slots->lane, state.scratch->lane, tables_.data(), rows.data(),
                                   no_outcomes.data()};
    arguments.steps = request.steps;
    for (int s = 0; s < generated::kStreams; ++s)
      arguments.draws[s] = block.draws(s, kernel_.draws.at(s), state.slots[steps]);
    return arguments;
  };
  for (std::int64_t taken = 2 * count; std::ranges::min(state.slots[waiting].lane) == 0;) {
    const generated::Arguments arguments = arguments_of(std::max(taken / 2, kShortest));
    take(arguments);
    taken += arguments.steps;
  }
  evaluate(kernel_.observed_step, arguments_of(1), 0, 1);
}

void GeneratedKernel::observe(const GroupState& state, SampleBlock& block, int k, const Observation& out) const {
  evaluate(kernel_.observed_step, arguments_for(state, block), k, k + 1);
  copy_observation(state, out);
}

// A replication that has failed has no estimate.
void GeneratedKernel::copy_observation(const GroupState& state, const Observation& out) const {
  *out.guarded = state.slots[kernel_.failed];
  for (int i = 0; i < kernel_.dimension; ++i) {
    for (int l = 0; l < kLanes; ++l) {
      out.theta[i].lane[l] =
          state.slots[kernel_.estimate + i].lane[l] * (out.guarded->lane[l] == 0 ? algorithm_.sign : NAN);
      out.increment[i].lane[l] = state.slots[kernel_.increment + i].lane[l] * algorithm_.sign;
    }
  }
}

generated::Arguments GeneratedKernel::arguments_for(const GroupState& state, SampleBlock& block) const {
  generated::Arguments arguments{.state = state.slots->lane,
                                 .scratch = state.scratch->lane,
                                 .tables = tables_.data(),
                                 .per_step = &rows_[block.offset * kernel_.row_size],
                                 .outcomes = block.path->lane};
  static_assert(generated::Arguments::kStride == kLanes);
  for (int s = 0; s < generated::kStreams; ++s) arguments.draws[s] = block.draws(s, kernel_.draws.at(s));
  return arguments;
}

void GeneratedKernel::take(const generated::Arguments& block) const {
  compiled_ != nullptr ? compiled_(&block) : evaluate(kernel_.step, block, 0, block.steps);
}

void GeneratedKernel::evaluate(const equations::Routine& routine, const generated::Arguments& block, std::int64_t first,
                               std::int64_t end) const {
  equations::Evaluator evaluator(routine, kLanes);
  for (std::int64_t k = first; k < end; ++k) {
    equations::Evaluator::Step step{block.state, block.per_step + k * kernel_.row_size, block.outcomes + k * kLanes};
    for (int s = 0; s < generated::kStreams; ++s) step.draws.at(s) = block.draws[s] + k * kernel_.draws.at(s) * kLanes;
    evaluator.run(step);
  }
}

}  // namespace lyapsim::cpu
