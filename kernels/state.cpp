#include "kernels/state.hpp"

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

Form form_of(const Plan& plan, const Method& method) {
  const auto* tables = std::get_if<TabularTables<double>>(&plan.model);
  const Parameters& p = method.parameters;
  if (tables == nullptr || p.exponent != 1) return Form::plain;
  if (runs_as<Nesa>(method) && p.mu == 1) return Form::drifting;
  return runs_as<Snr>(method) && tables->discount < 1 && p.gain == 1 && p.offset == 0 ? Form::frozen : Form::plain;
}

void MethodState::check(Form own_form, std::int64_t own_slots) const {
  if (form != own_form || slots != own_slots) throw std::runtime_error("The saved state does not fit its algorithm.");
}

}  // namespace lyapsim
