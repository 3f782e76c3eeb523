#include "kernels/cpu/fast_paths/compiled_pass.hpp"

#include <algorithm>
#include <atomic>
#include <span>
#include <utility>
#include <vector>

#ifdef LYAPSIM_HAS_XBYAK
#include <xbyak/xbyak.h>
#endif

namespace lyapsim::cpu {
namespace {

using Model = TabularModel<double>;
using Counts = CompiledPass::Counts;
using Code = std::shared_ptr<void>;

// In the vector that begins at this lane.
bool is_live(const Counts& counts, int entry, int lane) {
  const double* const first = counts.slots[entry].lane + lane;
  return std::any_of(first, first + counts.width, [](double count) { return count != 0; });
}

std::int64_t count_live(const Counts& counts) {
  std::int64_t live = 0;
  for (int entry = 0; entry < counts.model.entries; ++entry) {
    for (int lane = 0; lane < kLanes; lane += counts.width) live += is_live(counts, entry, lane) ? 1 : 0;
  }
  return live;
}

#ifdef LYAPSIM_HAS_XBYAK

// Writes a CompiledPass::Function, whose arguments come in rdi, rsi, rdx, rcx and r8.
class Assembler : public Xbyak::CodeGenerator {
 public:
  Assembler(const Counts& counts, std::vector<std::uint8_t>& room)
      : CodeGenerator(room.size(), room.data()), counts_(counts) {
    endbr64();
    // A tile's sums fill the registers, but for one that holds a coordinate of x.
    const int most_rows = counts.width == 8 ? 31 : 15;
    const RowBlock* const end = counts.model.blocks + counts.model.block_count;
    for (const RowBlock *first = counts.model.blocks, *last = first; first != end; first = last) {
      while (last != end && last->first_row + last->height <= first->first_row + most_rows) ++last;
      for (int lane = 0; lane < kLanes; lane += counts.width) multiply({first, last}, lane);
    }
    ret();
  }

 private:
  struct Term {
    int column, row, entry;
  };

  // A tile, in the vector that begins at this lane.
  void multiply(std::span<const RowBlock> tile, int lane) {
    const int first_row = tile.front().first_row;
    const int rows = tile.back().first_row + tile.back().height - first_row;
    const auto sum = [&](int row) { return vector_register(1 + row - first_row); };
    const Xbyak::Ymm x = vector_register(0);

    for (int i = first_row; i < first_row + rows; ++i) vxorpd(sum(i), sum(i), sum(i));
    int column = -1;
    for (const Term& term : live_terms(tile, lane)) {
      if (std::exchange(column, term.column) != term.column) vmovapd(x, at(rsi, column * kSlotsOfPair, lane));
      vfmadd231pd(sum(term.row), x, at(rdi, term.entry, lane));
    }
    for (int i = first_row; i < first_row + rows; ++i) move_pair(sum(i), i * kSlotsOfPair, lane);
  }

  // Turns a pair's y into its new Δθ, and adds that to θ.
  void move_pair(const Xbyak::Ymm& y, std::int64_t pair, int lane) {
    const Xbyak::Ymm before = vector_register(0);
    if (counts_.pass != PassKind::plain) vmovapd(before, at(rsi, pair, lane));
    if (counts_.pass == PassKind::unscaled) {
      vfnmadd231pd(y, before, at(rcx, pair + PairSlot::kVisits, lane));
    } else {
      vmulpd(y, y, at(rcx, pair + PairSlot::kPerVisit, lane));
    }
    if (counts_.pass == PassKind::scaled) vsubpd(y, y, before);
    if (counts_.pass != PassKind::plain) vfmadd132pd(y, before, at(r8, 0, lane));
    vmovapd(at(rdx, pair, lane), y);
    vaddpd(y, y, at(rcx, pair + PairSlot::kTheta, lane));
    vmovapd(at(rcx, pair + PairSlot::kTheta, lane), y);
  }

  [[nodiscard]] Xbyak::Address at(const Xbyak::Reg64& array, std::int64_t slot, int lane) const {
    return ptr[array + (slot * kLanes + lane) * sizeof(double)];
  }

  [[nodiscard]] std::vector<Term> live_terms(std::span<const RowBlock> tile, int lane) const {
    std::vector<Term> terms;
    for (const RowBlock& block : tile) {
      for (int k = 0; k < block.height * block.width; ++k) {
        if (is_live(counts_, block.first_entry + k, lane)) {
          terms.push_back({counts_.model.columns[block.first_column + k % block.width],
                           block.first_row + k / block.width, block.first_entry + k});
        }
      }
    }
    std::ranges::sort(terms, {}, [](const Term& term) { return std::pair(term.column, term.row); });
    return terms;
  }

  [[nodiscard]] Xbyak::Ymm vector_register(int index) const {
    return Xbyak::Ymm(index, counts_.width == 8 ? Xbyak::Operand::ZMM : Xbyak::Operand::YMM, 64 * counts_.width);
  }

  const Counts& counts_;
};

// The memory is never writable and executable at once.
Code compile(const Counts& counts) try {
  std::vector<std::uint8_t> room(CompiledPass::most_bytes(counts.model));
  const std::size_t size = Assembler(counts, room).getSize();
  const auto memory = std::make_shared<Xbyak::CodeArray>(size, Xbyak::DontSetProtectRWE);
  memory->db(room.data(), size);
  memory->setProtectModeRE();
  return {memory, memory->getCode<void*>()};
} catch (const Xbyak::Error&) {
  return nullptr;
}

#else

Code compile(const Counts& /*counts*/) { return nullptr; }

#endif

std::atomic<std::int64_t> passes_written = 0;

}  // namespace

std::int64_t CompiledPass::written() { return passes_written; }

// In each of two vectors, an entry takes at most two instructions, and a row eight. Memory comes in whole pages.
std::int64_t CompiledPass::most_bytes(const Model& model) {
  constexpr std::int64_t kLongestInstruction = 10;
  constexpr std::int64_t kPage = 4096;
  if (model.entries > kMostEntries) return 0;
  return kPage + 2 * kLongestInstruction * (2 * std::int64_t{model.entries} + 8 * std::int64_t{model.dimension});
}

CompiledPass::Function CompiledPass::function(double n, const Counts& counts) {
  if (n < kFirstStep || counts.model.entries > kMostEntries || refused_) return nullptr;
  if (in_doubt_) {
    const std::int64_t before = std::exchange(live_, count_live(counts));
    in_doubt_ = live_ != before;
    if (in_doubt_) {
      code_.reset();
    } else if (code_ == nullptr) {
      code_ = compile(counts);
      refused_ = code_ == nullptr;
      if (!refused_) ++passes_written;
    }
  }
  return reinterpret_cast<Function>(code_.get());
}

}  // namespace lyapsim::cpu
