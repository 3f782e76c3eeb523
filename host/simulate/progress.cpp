#include "host/simulate/progress.hpp"

#include <algorithm>

#include "host/base/text/wording.hpp"
#include "host/simulate/schedule.hpp"

namespace lyapsim {
namespace {

// A checkpoint that some replications have passed unrecorded stays out.
void lengthen(Progress& progress, const Settings& settings) {
  std::int64_t furthest = 0;
  for (const BatchState& range : progress.ranges) furthest = std::max(furthest, range.steps);
  std::vector<std::int64_t> checkpoints;
  std::vector<std::vector<Record>> records(progress.records.size());
  for (const std::int64_t n : schedule(settings)) {
    const auto known = std::ranges::find(progress.checkpoints, n) - progress.checkpoints.begin();
    if (n <= furthest && known == std::ssize(progress.checkpoints)) continue;
    checkpoints.push_back(n);
    for (std::size_t a = 0; a < records.size(); ++a) {
      records[a].push_back(n <= furthest ? std::move(progress.records[a][known]) : Record{});
    }
  }
  progress.checkpoints = std::move(checkpoints);
  progress.records = std::move(records);
}

void widen(Progress& progress, std::int64_t replications, std::int64_t chunk, int dimension) {
  std::int64_t boundary = progress.replications() / chunk * chunk;
  for (std::int64_t before = -1; before != boundary;) {  // another back end may have had larger chunks
    before = boundary;
    for (const std::vector<Record>& records : progress.records) {
      for (const Record& record : records) boundary = record.boundary_before(boundary);
    }
  }
  for (std::vector<Record>& records : progress.records) {
    for (Record& record : records) record.truncate(boundary, dimension);
  }
  std::erase_if(progress.ranges, [&](const BatchState& range) { return range.first >= boundary; });
  if (!progress.ranges.empty())
    progress.ranges.back() = progress.ranges.back().slice(0, boundary - progress.ranges.back().first);
  progress.ranges.push_back({boundary, replications - boundary});
  progress.join_to_previous(progress.ranges.size() - 1);
}

}  // namespace

double Progress::steps_done() const {
  double steps = 0;
  for (const BatchState& range : ranges) steps += static_cast<double>(range.count) * static_cast<double>(range.steps);
  return steps;
}

bool Progress::can_be_stored() const {
  return std::ranges::all_of(ranges, [&](const BatchState& range) {
    return range.steps == 0 || range.has_state() || range.steps == iterations();
  });
}

void Progress::check_growth(const Settings& settings) const {
  if (settings.replications < replications() || settings.iterations < iterations()) {
    refuse("The stored run has {} replications of {} {}, and can only grow. Ask for more, or start a new run.",
           replications(), iterations(), settings.counts_episodes ? "episodes" : "iterations");
  }
  const auto can_go_on = [](const BatchState& range) { return range.steps == 0 || range.has_state(); };
  if (settings.iterations > iterations() && !std::ranges::all_of(ranges, can_go_on)) {
    refuse(
        "The run did not keep its state, so it cannot take more iterations. Start it anew; {} lets even a large run be "
        "extended.",
        spelled("keep-state", "yes"));
  }
}

void Progress::aim_at(const Settings& settings, std::size_t algorithms, std::int64_t chunk, int dimension) {
  check_growth(settings);
  records.resize(algorithms);
  if (settings.iterations > iterations()) lengthen(*this, settings);
  if (settings.replications > replications()) widen(*this, settings.replications, chunk, dimension);
}

void Progress::join_to_previous(std::size_t range) {
  if (range == 0) return;
  BatchState& previous = ranges[range - 1];
  if (previous.steps != ranges[range].steps || previous.algorithms.size() != ranges[range].algorithms.size() ||
      previous.parts.empty() != ranges[range].parts.empty())
    return;
  previous.append(ranges[range]);
  ranges.erase(ranges.begin() + static_cast<std::ptrdiff_t>(range));
}

}  // namespace lyapsim
