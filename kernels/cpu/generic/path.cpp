// Compiled once for each instruction set.
#include "kernels/cpu/generic/path.hpp"

#include "kernels/core/random/normal.hpp"
#include "kernels/core/random/philox.hpp"
#include "kernels/core/teams/product.hpp"
#include "kernels/cpu/generic/lanes.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {
namespace {

// One random word of each replication, in the low half of its lane.
struct alignas(64) Words {
  std::uint64_t lane[kLanes];
};

constexpr int kBlocks = kParts == 1 ? 2 : 1;  // made together, to hide each other's latency
constexpr int kWordsAtOnce = 4 * kBlocks;

// Writes philox::block(seed, first_replication + lane, index + b) to words[4b], …, words[4b + 3], for b < kBlocks.
// Between its rounds, and so before it writes, it calls meanwhile(w) for each word in turn. Each lane may be some
// blocks ahead.
template <class Meanwhile>
void philox_blocks(std::uint64_t seed, std::uint64_t first_replication, std::uint64_t index, Words* words,
                   Meanwhile meanwhile, const std::uint64_t* ahead = nullptr) {
#if HWY_TARGET == HWY_SCALAR
  unrolled<kWordsAtOnce>(meanwhile);
  for (int k = 0; k < kBlocks * kLanes; ++k) {
    const philox::Block block = philox::block(seed, first_replication + k % kLanes,
                                              index + k / kLanes + (ahead != nullptr ? ahead[k % kLanes] : 0));
    for (int w = 0; w < 4; ++w) words[k / kLanes * 4 + w].lane[k % kLanes] = block.word[w];
  }
#else
  // The widening multiply reads the low half of each 64-bit lane, so the high halves may hold anything.
  const hn::Rebind<std::uint64_t, Tag> wide;
  const hn::Repartition<std::uint32_t, Tag> narrow;
  hn::Vec<decltype(wide)> x[kBlocks * kParts][4];
  unrolled<kBlocks * kParts>([&](int p) {
    const auto replication = hn::Iota(wide, 0) + hn::Set(wide, first_replication + p % kParts * std::uint64_t{kWidth});
    x[p][0] = hn::Set(wide, index) + hn::Set(wide, p / kParts);
    if (ahead != nullptr) x[p][0] += hn::LoadU(wide, ahead + p % kParts * std::ptrdiff_t{kWidth});
    x[p][1] = hn::ShiftRight<32>(x[p][0]);
    x[p][2] = replication;
    x[p][3] = hn::ShiftRight<32>(replication);
  });
  unrolled<philox::kRounds>([&](std::uint32_t round) {
    const auto key0 = hn::BitCast(wide, hn::Set(narrow, philox::low(seed) + round * philox::kKeyStep0));
    const auto key1 = hn::BitCast(wide, hn::Set(narrow, philox::high(seed) + round * philox::kKeyStep1));
    unrolled<kBlocks * kParts>([&](int p) {
      const auto a = hn::MulEven(hn::BitCast(narrow, x[p][0]), hn::Set(narrow, philox::kMultiplier0));
      const auto b = hn::MulEven(hn::BitCast(narrow, x[p][2]), hn::Set(narrow, philox::kMultiplier1));
      x[p][0] = hn::Xor(hn::ShiftRight<32>(b), hn::Xor(x[p][1], key0));
      x[p][1] = b;
      x[p][2] = hn::Xor(hn::ShiftRight<32>(a), hn::Xor(x[p][3], key1));
      x[p][3] = a;
    });
    unrolled<kWordsAtOnce>([&](std::uint32_t w) {
      if (round == (2 * w + 1) * philox::kRounds / (2 * kWordsAtOnce)) meanwhile(static_cast<int>(w));
    });
  });
  unrolled<kBlocks * kParts>([&](int p) {
    unrolled<4>(
        [&](int w) { hn::Store(x[p][w], wide, &words[p / kParts * 4 + w].lane[p % kParts * std::ptrdiff_t{kWidth}]); });
  });
#endif
}

void philox_blocks(std::uint64_t seed, std::uint64_t first_replication, std::uint64_t index, Words* words) {
  philox_blocks(seed, first_replication, index, words, [](int /*w*/) {});
}

void philox_blocks(const PathRequest& request, std::uint64_t index, Words* words) {
  philox_blocks(
      request.seed, request.first_replication, index, words, [](int /*w*/) {}, request.blocks_ahead);
}

// The side that a word takes.
inline std::uint64_t follow(const BranchlessAlias& alias, std::uint64_t origin, std::int32_t shift,
                            std::uint64_t word) {
  const std::uint64_t placed = philox::low(word) + origin;
  return (placed + alias.lift[placed >> shift]) >> 32U;
}

// Notes each lane's outcome, and takes its next step. In this order, a lane needs one register between steps.
// With one mode, a step does not wait for the last.
template <bool kOneMode>
inline void take_step(const BranchlessAlias& alias, std::int32_t first_shift, const Words& words, std::uint64_t* side,
                      Draws& draws) {
  unrolled<kLanes>([&](int l) {
    const auto [shift, outcome] = alias.next[side[l]];
    draws.lane[l] = outcome;
    side[l] = follow(alias, kOneMode ? 0 : alias.origin[side[l]], kOneMode ? first_shift : shift, words.lane[l]);
  });
}

// Follows the words, and meanwhile replaces them by the next, from Philox block `index` on. Each of the two jobs
// mostly waits for its own results, and they use different units. Alone in its function, the loop has registers for
// the sides of all the lanes.
template <bool kOneMode>
[[gnu::noinline]] LYAPSIM_FLATTEN void follow_and_refill(const PathRequest request, std::uint64_t index, Words* words,
                                                         std::uint64_t* last, Draws* path, const Draws* end) {
  const std::int32_t first_shift = request.alias.next->shift;
  std::uint64_t side[kLanes];
  unrolled<kLanes>([&](int l) { side[l] = last[l]; });
  for (; path != end; path += kWordsAtOnce, index += kBlocks) {
    philox_blocks(request.seed, request.first_replication, index, words,
                  [&](int w) { take_step<kOneMode>(request.alias, first_shift, words[w], side, path[w]); });
  }
  unrolled<kLanes>([&](int l) { last[l] = side[l]; });
}

// The lanes' version of `draw`.
LYAPSIM_FLATTEN void draw_path(const PathRequest& request, Mode* modes, Draws* path) {
  const auto [alias, seed, first_replication, steps_done, steps, ahead] = request;
  if (steps == 0) return;
  Words words[kWordsAtOnce];
  std::uint64_t side[kLanes];
  const Draws* const end = path + steps - 1;
  const auto follow_from = [&, alias = alias](int w) {
    for (; w < kWordsAtOnce && path != end; ++w, ++path) take_step<false>(alias, 0, words[w], side, *path);
  };
  const std::uint64_t index = steps_done / 4;
  const auto skipped = static_cast<int>(steps_done % 4);
  philox_blocks(seed, first_replication, index, words);
  for (int l = 0; l < kLanes; ++l)  // the first step has modes to start from, and the others have sides
    side[l] = follow(alias, origin_of(modes[l]), modes[l].shift, words[skipped].lane[l]);
  follow_from(skipped + 1);
  if (path != end) {
    philox_blocks(seed, first_replication, index + kBlocks, words);
    Draws* const rest = path + (end - path) / kWordsAtOnce * kWordsAtOnce;
    (alias.has_one_mode ? follow_and_refill<true> : follow_and_refill<false>)(request, index + kBlocks + kBlocks, words,
                                                                              side, path, rest);
    path = rest;
    follow_from(0);
  }
  for (int l = 0; l < kLanes; ++l) {
    const auto [shift, outcome] = alias.next[side[l]];
    path->lane[l] = outcome;
    modes[l] = {static_cast<std::int32_t>(alias.origin[side[l]] >> shift), shift};
  }
}

// (word + ½) / 2³², by way of the bits of 2⁵² + word.
hn::Vec<Tag> uniform(const Words& words, int part) {
  const hn::Rebind<std::uint64_t, Tag> wide;
  const auto word = hn::And(hn::Load(wide, words.lane + std::ptrdiff_t{kWidth} * part), hn::Set(wide, 0xFFFFFFFFU));
  const auto biased = hn::Or(hn::BitCast(Tag(), word), hn::Set(Tag(), 0x1p52));
  return (biased - hn::Set(Tag(), 0x1p52 - 0.5)) * hn::Set(Tag(), normal::kWordScale);
}

LYAPSIM_FLATTEN void draw_uniforms(const PathRequest& request, std::uint64_t first_block, int blocks, Lanes* uniforms) {
  Words words[kWordsAtOnce];
  for (int done = 0; done < 4 * blocks; done += kWordsAtOnce) {
    philox_blocks(request, first_block + done / 4, words);
    for (int w = 0; w < kWordsAtOnce && done + w < 4 * blocks; ++w)
      LaneTeam::store(uniforms, done + w, by_part([&](int p) { return uniform(words[w], p); }));
  }
}

// The lanes' version of normal::from_words. Each stage is a loop of its own, so that the turns' long chains overlap.
void draw_normals(const PathRequest& request, std::uint64_t first_block, int blocks, Lanes* normals) {
  constexpr int kBatch = 32;  // of words
  Words words[kBatch];
  for (int done = 0; done < 4 * blocks; done += kBatch) {
    const int count = 4 * blocks - done < kBatch ? 4 * blocks - done : kBatch;
    for (int w = 0; w < count; w += kWordsAtOnce) philox_blocks(request, first_block + (done + w) / 4, words + w);
    Lanes* const out = normals + done;
    for (int w = 0; w < count; w += 2)
      LaneTeam::store(out, w, by_part([&](int p) { return hn::Log(Tag(), uniform(words[w], p)); }));
    for (int w = 0; w < count; w += 2) {
      LaneReal radius = LaneTeam::sqrt(-2 * LaneTeam::load(out, w));
      LaneReal angle = normal::kTurn * by_part([&](int p) { return uniform(words[w + 1], p); });
      LaneTeam::store(out, w, radius * by_part([&](int p) { return hn::Cos(Tag(), angle.part[p]); }));
      LaneTeam::store(out, w + 1, radius * by_part([&](int p) { return hn::Sin(Tag(), angle.part[p]); }));
    }
  }
}

// Lξ. L is zero above its diagonal.
LYAPSIM_FLATTEN void draw_noise(const PathRequest& request, const normal::Noise& gaussian, int d, Lanes* scratch,
                                Lanes* noise) {
  const int rank = gaussian.rank;
  const int blocks = normal::blocks(rank);
  draw_normals(request, normal::first_block(request.steps_done, rank), request.steps * blocks, scratch);
  const auto entry = [L = gaussian.factor, d](int i, int r, std::ptrdiff_t j) { return (L + j * d + i)[r]; };
  in_blocks<LaneTeam::kSharedRowsAtOnce>(0, d, [&](int first, auto rows) {
    for (int k = 0; k < request.steps; ++k) {
      multiply_rows<rows>(first, first + rows < rank ? first + rows : rank, entry,
                          Vector<LaneTeam>(scratch + k * 4 * blocks, rank), Vector<LaneTeam>(noise + k * d, d));
    }
  });
}

}  // namespace
}  // namespace lyapsim::cpu::HWY_NAMESPACE

constinit const lyapsim::cpu::PathKernels lyapsim::cpu::LYAPSIM_PATH_KERNELS{
    HWY_NAMESPACE::draw_path, HWY_NAMESPACE::draw_noise, HWY_NAMESPACE::draw_normals, HWY_NAMESPACE::draw_uniforms};
