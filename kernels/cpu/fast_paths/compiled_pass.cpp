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

bool is_live(const Counts& counts, int entry) {
  const double* const first = counts.slots + counts.place[entry];
  return std::any_of(first, first + counts.width, [](double count) { return count != 0; });
}

std::int64_t count_live(const Counts& counts) {
  std::int64_t live = 0;
  for (int entry = 0; entry < counts.model.entries; ++entry) live += is_live(counts, entry) ? 1 : 0;
  return live;
}

#ifdef LYAPSIM_HAS_XBYAK

// Writes a CompiledPass::Function, whose arguments come in rdi, rsi, rdx, rcx and xmm0.
class Assembler : public Xbyak::CodeGenerator {
 public:
  Assembler(const Counts& counts, std::vector<std::uint8_t>& room)
      : CodeGenerator(room.size(), room.data()), counts_(counts) {
    endbr64();
    if (counts.pass != PassKind::plain) {
      vbroadcastsd(vector_register(0), xmm0);
      vmovupd(weight(), vector_register(0));
    }
    // A tile's sums fill the registers, but for one that holds a coordinate of x.
    const int most_rows = counts.width == 8 ? 31 : 15;
    const RowBlock* const end = counts.model.blocks + counts.model.block_count;
    for (const RowBlock *first = counts.model.blocks, *last = first; first != end; first = last) {
      while (last != end && last->first_row + last->height <= first->first_row + most_rows) ++last;
      multiply({first, last});
    }
    ret();
  }

 private:
  struct Term {
    int column, row, place;
  };

  void multiply(std::span<const RowBlock> tile) {
    const int first_row = tile.front().first_row;
    const int rows = tile.back().first_row + tile.back().height - first_row;
    const auto sum = [&](int row) { return vector_register(1 + row - first_row); };
    const Xbyak::Ymm x = vector_register(0);

    for (int i = first_row; i < first_row + rows; ++i) vxorpd(sum(i), sum(i), sum(i));
    int column = -1;
    for (const Term& term : live_terms(tile)) {
      if (std::exchange(column, term.column) != term.column) vmovapd(x, at(rsi, column * kSlotsOfPair));
      vfmadd231pd(sum(term.row), x, at(rdi, term.place / counts_.width));
    }
    for (int i = first_row; i < first_row + rows; ++i) move_pair(sum(i), i * kSlotsOfPair);
  }

  // Turns a pair's y into its new Δθ, and adds that to θ.
  void move_pair(const Xbyak::Ymm& y, std::int64_t pair) {
    const Xbyak::Ymm before = vector_register(0);
    if (counts_.pass != PassKind::plain) vmovapd(before, at(rsi, pair));
    if (counts_.pass == PassKind::unscaled) {
      vfnmadd231pd(y, before, at(rcx, pair + PairSlot::kVisits));
    } else {
      vmulpd(y, y, at(rcx, pair + PairSlot::kPerVisit));
    }
    if (counts_.pass == PassKind::scaled) vsubpd(y, y, before);
    if (counts_.pass != PassKind::plain) vfmadd132pd(y, before, weight());
    vmovapd(at(rdx, pair), y);
    vaddpd(y, y, at(rcx, pair + PairSlot::kTheta));
    vmovapd(at(rcx, pair + PairSlot::kTheta), y);
  }

  // Below the stack pointer, where a function that calls no other may keep 128 bytes.
  [[nodiscard]] Xbyak::Address weight() const { return at(rsp, -1); }

  [[nodiscard]] Xbyak::Address at(const Xbyak::Reg64& array, std::int64_t slot) const {
    return ptr[array + slot * counts_.width * sizeof(double)];
  }

  [[nodiscard]] std::vector<Term> live_terms(std::span<const RowBlock> tile) const {
    std::vector<Term> terms;
    for (const RowBlock& block : tile) {
      for (int k = 0; k < block.height * block.width; ++k) {
        if (is_live(counts_, block.first_entry + k)) {
          terms.push_back({counts_.model.columns[block.first_column + k % block.width],
                           block.first_row + k / block.width, counts_.place[block.first_entry + k]});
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

// An entry takes at most two instructions, and a row eight. Memory comes in whole pages.
std::int64_t CompiledPass::most_bytes(const Model& model) {
  constexpr std::int64_t kLongestInstruction = 10;
  constexpr std::int64_t kPage = 4096;
  if (model.entries > kMostEntries) return 0;
  return kPage + kLongestInstruction * (2 * std::int64_t{model.entries} + 8 * std::int64_t{model.dimension});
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
