#include "host/simulate/cpu/bundle.hpp"

#include <numeric>
#include <utility>

namespace lyapsim::cpu {

Bundle::Bundle(std::vector<Setting> settings, int width, CompiledSteps compiled)
    : settings_(std::move(settings)),
      kernel_(settings_.front().kernel->kernel()),
      width_(width),
      slots_(kernel_.estimate),
      compiled_(compiled) {
  const equations::Generated& step = settings_.front().step;
  for (const auto& table : step.tables) tables_.push_back(table->data());
  for (const std::size_t k : step.parameters) {
    std::vector<double>& values = parameters_.emplace_back(width);
    for (int l = 0; l < width; ++l) values[l] = settings_[setting_in(l)].step.tables[k]->front();
    tables_[k] = values.data();
  }
}

// The states of the group's replications, then the step's own scratch, and then a block's draws.
std::int64_t Bundle::scratch_slots() const {
  const std::int64_t draws = std::reduce(kernel_.draws.begin(), kernel_.draws.end());
  return width_ * slots_ + settings_.front().step.scratch + draws * settings_.front().kernel->longest_block;
}

void Bundle::tabulate(std::int64_t steps) {
  rows_.resize((steps * kernel_.row_size + 1) * width_);
  for (int l = 0; l < width_; ++l) {
    const std::vector<double>& own = settings_[setting_in(l)].kernel->rows();
    for (std::int64_t k = 0; k < steps * kernel_.row_size; ++k) rows_[k * width_ + l] = own[k];
  }
}

// One call of the code takes as many replications as eight lanes have vectors.
void Bundle::advance(std::span<const GroupState> states, int replications, Lanes* scratch, SampleBlock& block) const {
  const int at_once = kLanes / width_;
  Lanes* const own_scratch = scratch + width_ * slots_;
  for (int first = 0; first < replications; first += at_once) {
    Lanes* const state = scratch + first / at_once * slots_;
    for (int l = 0; l < kLanes && block.offset == 0; ++l) {
      const Lanes* const own = states[setting_in(l)].slots;
      for (std::int64_t k = 0; k < slots_; ++k) state[k].lane[l] = own[k].lane[first + l / width_];
    }
    generated::Arguments arguments{.state = state->lane,
                                   .scratch = own_scratch->lane,
                                   .tables = tables_.data(),
                                   .per_step = &rows_[block.offset * kernel_.row_size * width_],
                                   .outcomes = block.path->lane + first,
                                   .steps = GeneratedKernel::plain_steps(block)};
    Lanes* draws = own_scratch + settings_.front().step.scratch;
    for (int s = 0; s < generated::kStreams; ++s) {
      const double* const drawn = block.draws(s, kernel_.draws.at(s));
      const std::int64_t count = std::int64_t{block.count} * kernel_.draws.at(s);
      for (int part = 0; part < at_once; ++part) {
        for (std::int64_t k = 0; k < count; ++k)
          std::fill_n(draws[k].lane + std::ptrdiff_t{part} * width_, width_, drawn[k * kLanes + first + part]);
      }
      arguments.draws[s] = std::exchange(draws, draws + count)->lane;
    }
    compiled_(&arguments);
    for (int l = 0; l < kLanes && block.is_last(); ++l) {
      Lanes* const own = states[setting_in(l)].slots;
      for (std::int64_t k = 0; k < slots_; ++k) own[k].lane[first + l / width_] = state[k].lane[l];
    }
  }
  for (std::size_t k = 0; k < settings_.size(); ++k) settings_[k].kernel->end_block(states[k], block);
}

}  // namespace lyapsim::cpu
