#include "host/simulate/plan/state.hpp"

#include <algorithm>
#include <stdexcept>

namespace lyapsim {
namespace {

template <class Value>
std::vector<Value> rows_of(const std::vector<Value>& all, std::int64_t width, std::int64_t first, std::int64_t end) {
  const auto at = [&](std::int64_t row) { return all.begin() + std::min(row * width, std::ssize(all)); };
  return {at(first), at(end)};
}

}  // namespace

BatchState BatchState::slice(std::int64_t offset, std::int64_t size) const {
  BatchState part{first + offset, std::clamp<std::int64_t>(count - offset, 0, size), steps};
  const std::int64_t end = offset + (part.count + 7) / 8 * 8;
  part.modes = rows_of(modes, 1, offset, end);
  for (const AlgorithmState& algorithm : algorithms) {
    part.algorithms.push_back(
        {algorithm.representation, algorithm.slots, rows_of(algorithm.values, algorithm.slots, offset, end)});
  }
  for (const StatePart& stored : parts) {
    const std::int64_t from = std::max(stored.first, part.first);
    const std::int64_t to = std::min(stored.first + stored.count, part.first + part.count);
    if (from < to) part.parts.push_back({stored.file, from, to - from});
  }
  return part;
}

void BatchState::append(const BatchState& next) {
  count += next.count;
  parts.insert(parts.end(), next.parts.begin(), next.parts.end());
  modes.insert(modes.end(), next.modes.begin(), next.modes.end());
  for (std::size_t m = 0; m < algorithms.size(); ++m) {
    algorithms[m].values.insert(algorithms[m].values.end(), next.algorithms[m].values.begin(),
                                next.algorithms[m].values.end());
  }
}

void AlgorithmState::check(Representation own_representation, std::int64_t own_slots) const {
  if (representation != own_representation || slots != own_slots)
    throw std::runtime_error("The saved state does not fit its algorithm.");
}

}  // namespace lyapsim
