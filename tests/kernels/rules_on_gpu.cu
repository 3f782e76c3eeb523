// Compiled, never run: every rule builds for a GPU thread and for a warp, from the headers that the CPU uses.
#include "kernels/algebra/team.hpp"
#include "kernels/random/alias.hpp"
#include "kernels/random/philox.hpp"
#include "kernels/rules/registry.hpp"
#include "kernels/tabular/space.hpp"

namespace lyapsim {

struct WarpTeam : SoloTeam<double> {
  static __device__ void scatter(Array array, int slot, double x) {
    each(1, [&](int /*k*/) { store(array, slot, x); });
  }
  template <class Body>
  static __device__ void each(int count, Body body) {
    __syncwarp();
    for (int k = static_cast<int>(threadIdx.x); k < count; k += warpSize) body(k);
    __syncwarp();
  }
  template <class RowBody>
  static __device__ void each_entry(int size, RowBody row_body) {
    each(size * size, [&](int k) { row_body(k / size)(k % size); });
  }
};

template <class OneRule, class Team>
__global__ void advance(TabularModel<double> model, const AliasCell* cells, Mode mode, const Step<double>* steps,
                        int count, double* state) {
  Arena<Team> arena({state, 1});
  typename OneRule::template Update<TabularSpace<Team>> update(model, {}, arena);
  update.start();
  for (int k = 0; k < count; ++k) update.step(draw(cells, mode, philox::word(1, blockIdx.x, k)), steps[k]);
}

template <class... Rules>
auto kernels(std::variant<Rules...> /*registry*/) {
  return std::array{advance<Rules, SoloTeam<double>>..., advance<Rules, WarpTeam>...};
}

auto all_kernels() { return kernels(Rule{}); }

}  // namespace lyapsim
