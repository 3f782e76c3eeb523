#pragma once

#include "kernels/cpu/lanes.hpp"
#include "kernels/random/normal.hpp"
#include "kernels/random/philox.hpp"

// Draws the sample paths of a group.
namespace lyapsim::cpu::HWY_NAMESPACE {

// One random word of each replication, in the low half of its lane.
struct alignas(64) Words {
  std::uint64_t lane[kLanes];
};

// Writes philox::block(seed, first_replication + lane, index) to words[0], …, words[3].
inline void philox_blocks(std::uint64_t seed, std::uint64_t first_replication, std::uint64_t index, Words* words) {
#if HWY_TARGET == HWY_SCALAR
  for (int l = 0; l < kLanes; ++l) {
    const philox::Block block = philox::block(seed, first_replication + l, index);
    for (int w = 0; w < 4; ++w) words[w].lane[l] = block.word[w];
  }
#else
  // The widening multiply reads the low half of each 64-bit lane, so the high halves may hold anything.
  const hn::Rebind<std::uint64_t, Tag> wide;
  const hn::Repartition<std::uint32_t, Tag> narrow;
  hn::Vec<decltype(wide)> x[kParts][4];
  unrolled<kParts>([&](int p) {
    const auto replication = hn::Iota(wide, 0) + hn::Set(wide, first_replication + std::uint64_t{kWidth} * p);
    x[p][0] = hn::Set(wide, index);
    x[p][1] = hn::Set(wide, philox::high(index));
    x[p][2] = replication;
    x[p][3] = hn::ShiftRight<32>(replication);
  });
  unrolled<philox::kRounds>([&](std::uint32_t round) {
    const auto key0 = hn::BitCast(wide, hn::Set(narrow, philox::low(seed) + round * philox::kKeyStep0));
    const auto key1 = hn::BitCast(wide, hn::Set(narrow, philox::high(seed) + round * philox::kKeyStep1));
    unrolled<kParts>([&](int p) {
      const auto a = hn::MulEven(hn::BitCast(narrow, x[p][0]), hn::Set(narrow, philox::kMultiplier0));
      const auto b = hn::MulEven(hn::BitCast(narrow, x[p][2]), hn::Set(narrow, philox::kMultiplier1));
      x[p][0] = hn::Xor(hn::ShiftRight<32>(b), hn::Xor(x[p][1], key0));
      x[p][1] = b;
      x[p][2] = hn::Xor(hn::ShiftRight<32>(a), hn::Xor(x[p][3], key1));
      x[p][3] = a;
    });
  });
  unrolled<kParts>([&](int p) {
    unrolled<4>([&](int w) { hn::Store(x[p][w], wide, words[w].lane + std::ptrdiff_t{kWidth} * p); });
  });
#endif
}

LYAPSIM_FLATTEN inline void draw_path(const PathRequest& request, Mode* modes, Draws* path) {
  const auto [cells, seed, first_replication, steps_done, steps] = request;
  Words words[PathRequest::kMaxSteps + 8];
  const int skipped = static_cast<int>(steps_done % 4);
  for (int w = 0; w < skipped + steps; w += 4) philox_blocks(seed, first_replication, (steps_done + w) / 4, words + w);
  for (int k = 0; k < steps; ++k) {
    for (int l = 0; l < kLanes; ++l) path[k].lane[l] = draw(cells, modes[l], philox::low(words[skipped + k].lane[l]));
  }
}

// (word + ½) / 2³², by way of the bits of 2⁵² + word.
inline hn::Vec<Tag> uniform(const Words& words, int part) {
  const hn::Rebind<std::uint64_t, Tag> wide;
  const auto word = hn::And(hn::Load(wide, words.lane + std::ptrdiff_t{kWidth} * part), hn::Set(wide, 0xFFFFFFFFU));
  const auto biased = hn::Or(hn::BitCast(Tag(), word), hn::Set(Tag(), 0x1p52));
  return (biased - hn::Set(Tag(), 0x1p52 - 0.5)) * hn::Set(Tag(), normal::kWordScale);
}

// The lanes' form of normal::from_words, and then Lξ.
LYAPSIM_FLATTEN inline void draw_noise(const PathRequest& request, const LinearModel& model, Slot* scratch,
                                       Slot* noise) {
  const int rank = model.noise_rank;
  for (int k = 0; k < request.steps; ++k) {
    for (int first = 0; first < rank; first += 4) {
      Words words[4];
      philox_blocks(request.seed, request.first_replication,
                    normal::first_block(request.steps_done + k, rank) + first / 4, words);
      for (int w = 0; w < 4 && first + w < rank; w += 2) {
        for (int p = 0; p < kParts; ++p) {
          const auto radius = hn::Sqrt(hn::Set(Tag(), -2) * hn::Log(Tag(), uniform(words[w], p)));
          const auto angle = hn::Set(Tag(), normal::kTurn) * uniform(words[w + 1], p);
          hn::Store(radius * hn::Cos(Tag(), angle), Tag(), &scratch[first + w].lane[p * kWidth]);
          hn::Store(radius * hn::Sin(Tag(), angle), Tag(), &scratch[first + w + 1].lane[p * kWidth]);
        }
      }
    }
    const SharedMatrix<LaneTeam> L{model.noise_factor, rank, {noise + k * model.dimension, model.dimension}};
    [[maybe_unused]] const Vector<LaneTeam> written = L * Vector<LaneTeam>(scratch, rank);
  }
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
