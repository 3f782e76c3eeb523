#include "kernels/state.hpp"

#include <algorithm>

#include "kernels/rules/snr_frozen.hpp"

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
  for (const MethodState& method : methods) {
    part.methods.push_back({method.form, method.slots, rows_of(method.values, method.slots, offset, end)});
  }
  return part;
}

void BatchState::append(const BatchState& next) {
  count += next.count;
  modes.insert(modes.end(), next.modes.begin(), next.modes.end());
  for (std::size_t m = 0; m < methods.size(); ++m) {
    methods[m].values.insert(methods[m].values.end(), next.methods[m].values.begin(), next.methods[m].values.end());
  }
}

bool may_freeze(const Plan& plan, const Method& method) {
  const auto* tables = std::get_if<TabularTables<double>>(&plan.model);
  const Parameters& p = method.parameters;
  return tables != nullptr && tables->discount < 1 && runs_as<Snr>(method) && p.gain == 1 && p.offset == 0 &&
         p.exponent == 1;
}

MethodState in_plain_form(const Plan& plan, const Method& method, const MethodState& state, std::int64_t steps) {
  if (state.form == Form::plain) return state;
  using Team = SoloTeam<double>;
  const auto& tables = std::get<TabularTables<double>>(plan.model);
  HostPlacer placer;
  const Setup<double> setup = place_setup<double>(plan, method, placer, Division::fast);
  MethodState plain{Form::plain, count_slots<Snr::Update, TabularTables<double>>(tables.place(placer))};
  for (auto row = state.values.begin(); row != state.values.end(); row += state.slots) {
    std::vector<double> slots(row, row + state.slots);
    Arena<Team> arena(slots.data());
    FrozenSnr<TabularSpace<Team>>(tables.place(placer), setup, arena).settle(static_cast<double>(steps));
    plain.values.insert(plain.values.end(), slots.begin(), slots.begin() + plain.slots);
  }
  return plain;
}

}  // namespace lyapsim
