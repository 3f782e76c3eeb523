#include "tests/stand_in/grid.hpp"

#include <algorithm>
#include <array>
#include <boost/context/detail/fcontext.hpp>
#include <cstdlib>
#include <memory>
#include <platform.cuh>
#include <span>
#include <vector>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#else
#define __sanitizer_start_switch_fiber(...)
#define __sanitizer_finish_switch_fiber(...)
#endif

namespace stand_in {

uint3 thread_index, block_index;
dim3 block_size;

namespace {

namespace context = boost::context::detail;

constexpr std::size_t kLanes = 32;
constexpr std::size_t kStackBytes = 256 << 10;

enum class Waits : std::uint8_t { nothing, for_warp, for_block, for_ever };

// A fiber outlives its kernels, and runs the next when it is resumed.
struct Fiber {
  std::unique_ptr<std::byte[]> stack{new std::byte[kStackBytes]};
  context::fcontext_t own = nullptr;
  Waits waits = Waits::nothing;
  std::array<double, 2> shown{};  // to its warp, by turns, so that the next cannot overwrite one being read
  unsigned exchanges = 0;
};

std::vector<Fiber> fibers;
std::vector<std::byte> block_memory;
const std::function<void()>* kernel = nullptr;
context::fcontext_t scheduler = nullptr;
[[maybe_unused]] const void* scheduler_stack = nullptr;
[[maybe_unused]] std::size_t scheduler_stack_bytes = 0;

void wait(Waits what) {
  fibers[thread_index.x].waits = what;
  [[maybe_unused]] void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, scheduler_stack, scheduler_stack_bytes);
  scheduler = context::jump_fcontext(scheduler, nullptr).fctx;
  __sanitizer_finish_switch_fiber(fake_stack, &scheduler_stack, &scheduler_stack_bytes);
}

void fiber_main(context::transfer_t from) {
  scheduler = from.fctx;
  __sanitizer_finish_switch_fiber(nullptr, &scheduler_stack, &scheduler_stack_bytes);
  for (;; wait(Waits::for_ever)) (*kernel)();
}

void resume(Fiber& fiber) {
  thread_index = {static_cast<unsigned>(&fiber - fibers.data()), 0, 0};
  if (fiber.own == nullptr) fiber.own = context::make_fcontext(&fiber.stack[0] + kStackBytes, kStackBytes, fiber_main);
  [[maybe_unused]] void* fake_stack = nullptr;
  __sanitizer_start_switch_fiber(&fake_stack, fiber.stack.get(), kStackBytes);
  fiber.own = context::jump_fcontext(fiber.own, nullptr).fctx;
  __sanitizer_finish_switch_fiber(fake_stack, nullptr, nullptr);
}

bool all_wait(std::span<const Fiber> some, Waits what) {
  return std::all_of(some.begin(), some.end(), [&](const Fiber& fiber) { return fiber.waits == what; });
}

bool run_block(std::span<Fiber> block, bool reversed) {
  const auto nth = [&](std::size_t k, std::size_t count) { return reversed ? count - 1 - k : k; };
  const std::size_t warps = (block.size() + kLanes - 1) / kLanes;
  for (Fiber& fiber : block) fiber.exchanges = 0;
  do {
    for (std::size_t w = 0; w < warps; ++w) {
      const std::size_t first = nth(w, warps) * kLanes;
      const std::span<Fiber> warp = block.subspan(first, std::min(kLanes, block.size() - first));
      do {
        for (std::size_t lane = 0; lane < warp.size(); ++lane) resume(warp[nth(lane, warp.size())]);
      } while (warp.size() == kLanes && all_wait(warp, Waits::for_warp));
    }
  } while (all_wait(block, Waits::for_block));
  return all_wait(block, Waits::for_ever);
}

// Returns a function that gives what each lane has shown.
auto show_to_warp(double x) {
  Fiber& own = fibers[thread_index.x];
  const unsigned turn = own.exchanges++ % 2;
  own.shown.at(turn) = x;
  wait(Waits::for_warp);
  return [turn](unsigned lane) { return fibers[thread_index.x / kLanes * kLanes + lane].shown.at(turn); };
}

}  // namespace

void* shared_memory() { return block_memory.data(); }
void block_barrier() { wait(Waits::for_block); }
void warp_barrier() { wait(Waits::for_warp); }

unsigned ballot(unsigned mask, bool vote) {
  if (mask != 0xFFFFFFFFU) std::abort();
  const auto vote_of = show_to_warp(vote ? 1 : 0);
  unsigned all = 0;
  for (unsigned lane = 0; lane < kLanes; ++lane) all |= static_cast<unsigned>(vote_of(lane)) << lane;
  return all;
}

double from_other_lane(double x, int bits) { return show_to_warp(x)((thread_index.x % kLanes) ^ bits); }

bool run_grid(unsigned blocks, unsigned threads, std::size_t shared_bytes, bool reversed,
              const std::function<void()>& body) {
  if (fibers.size() < threads) fibers.resize(threads);
  kernel = &body;
  block_size = threads;
  for (unsigned b = 0; b < blocks; ++b) {
    block_index = {reversed ? blocks - 1 - b : b, 0, 0};
    block_memory = std::vector(shared_bytes, std::byte{0xFF});  // of its exact size, and full of NaNs
    if (run_block(std::span(fibers).first(threads), reversed)) continue;
    for (Fiber& fiber : fibers) fiber.own = nullptr;
    return false;
  }
  return true;
}

}  // namespace stand_in
