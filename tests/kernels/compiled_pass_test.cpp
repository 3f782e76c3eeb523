// The machine code of sparse PolSA's pass, against a loop over every entry.
#include "kernels/cpu/fast_paths/compiled_pass.hpp"

#include <gtest/gtest.h>
#include <sys/prctl.h>

#include <cmath>
#include <random>

#include "kernels/cpu/fast_paths/tables.hpp"
#include "kernels/cpu/simulator.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

using cpu::CompiledPass;
using cpu::PairSlot;
using cpu::PassKind;

// Random counts on a model's pattern.
class Counted {
 public:
  Counted(const std::string& model, double share_of_zeros, int width, PassKind kind = PassKind::plain)
      : plan_(plan_of(Problem::load(model), {{"polsa"}})),
        model_(std::get<TabularTables<double>>(plan_.model).place(memory_)),
        width_(width),
        kind_(kind),
        counts(model_.entries),
        pairs(model_.dimension * cpu::kSlotsOfPair) {
    std::mt19937_64 random(model_.entries);
    std::uniform_real_distribution<double> uniform;
    for (int l = 0; l < cpu::kLanes; ++l) {
      for (cpu::Lanes& slot : counts) slot.lane[l] = uniform(random) < share_of_zeros ? 0 : uniform(random);
      for (cpu::Lanes& slot : pairs) slot.lane[l] = uniform(random) - 0.5;
    }
  }

  CompiledPass::Function ask(double n = CompiledPass::kFirstStep) {
    return pass.function(n, {model_, counts.data(), width_, kind_});
  }

  CompiledPass::Function ask_twice(double n = CompiledPass::kFirstStep) {
    ask(n);
    return ask(n);
  }

  // Among all the pairs' slots, of which a pass must leave all but two as they are.
  [[nodiscard]] int wrong_numbers(CompiledPass::Function function) const {
    std::vector<cpu::Lanes> y = pairs;
    cpu::Lanes weight;
    std::ranges::fill(weight.lane, kWeight);
    function(counts.data(), &y[PairSlot::kDelta], &y[PairSlot::kOtherDelta], y.data(), &weight);
    const std::vector<cpu::Lanes> right = whole_pass();
    int wrong = 0;
    for (std::size_t k = 0; k < y.size(); ++k) {
      for (int l = 0; l < cpu::kLanes; ++l) wrong += y[k].lane[l] == right[k].lane[l] ? 0 : 1;
    }
    return wrong;
  }

 private:
  static constexpr double kWeight = 0.3;

  [[nodiscard]] std::vector<cpu::Lanes> whole_pass() const {
    std::vector<cpu::Lanes> after = pairs;
    const std::vector<cpu::Lanes> y = whole_product();
    for (std::size_t k = 0; k < pairs.size(); k += cpu::kSlotsOfPair) {
      for (int l = 0; l < cpu::kLanes; ++l) {
        const auto slot = [&](int which) -> double& { return after[k + which].lane[l]; };
        const double before = slot(PairSlot::kDelta);
        const double scaled = slot(PairSlot::kPerVisit) * y[k].lane[l];
        const double change =
            kind_ == PassKind::unscaled ? std::fma(-slot(PairSlot::kVisits), before, y[k].lane[l]) : scaled - before;
        slot(PairSlot::kOtherDelta) = kind_ == PassKind::plain ? scaled : std::fma(kWeight, change, before);
        slot(PairSlot::kTheta) += slot(PairSlot::kOtherDelta);
      }
    }
    return after;
  }

  [[nodiscard]] std::vector<cpu::Lanes> whole_product() const {
    std::vector<cpu::Lanes> y(pairs.size());
    const cpu::Lanes* count = counts.data();
    for (const RowBlock& block : std::span(model_.blocks, model_.block_count)) {
      for (int i = block.first_row; i < block.first_row + block.height; ++i) {
        double* const sum = y[i * cpu::kSlotsOfPair].lane;
        for (const int j : std::span(model_.columns + block.first_column, block.width)) {
          for (int l = 0; l < cpu::kLanes; ++l)
            sum[l] = std::fma(count->lane[l], pairs[j * cpu::kSlotsOfPair + PairSlot::kDelta].lane[l], sum[l]);
          ++count;
        }
      }
    }
    return y;
  }

  Plan plan_;
  HostMemory memory_;
  TabularModel<double> model_;
  int width_;
  PassKind kind_;

 public:
  std::vector<cpu::Lanes> counts, pairs;
  CompiledPass pass;
};

class MachineCode : public testing::TestWithParam<InstructionSet> {
 protected:
  void SetUp() override {
#ifndef LYAPSIM_HAS_XBYAK
    LYAPSIM_MISSING("Xbyak");
#endif
    LYAPSIM_NEED_INSTRUCTIONS(GetParam());
  }

  static int width() { return GetParam() == InstructionSet::avx512 ? 8 : 4; }
};

INSTANTIATE_TEST_SUITE_P(On, MachineCode, testing::Values(InstructionSet::avx512, InstructionSet::avx2),
                         [](const auto& each) { return std::string(name(each.param)); });

// From one row to several tiles, and from the longest code to none but that for empty rows.
TEST_P(MachineCode, GivesTheBitsOfTheWholePass) {
  for (const char* model : {"garnet:states=1,actions=1,branching=1", "six-state", "garnet:states=70,actions=1",
                            "garnet:states=7,actions=9,branching=4", "garnet:states=200,actions=2,branching=2"}) {
    for (const double share_of_zeros : {0.0, 0.9, 1.0}) {
      for (const PassKind kind : {PassKind::unscaled, PassKind::scaled, PassKind::plain}) {
        Counted counted(model, share_of_zeros, width(), kind);
        const CompiledPass::Function function = counted.ask_twice();
        ASSERT_NE(function, nullptr) << model;
        EXPECT_EQ(counted.wrong_numbers(function), 0) << model << ", " << share_of_zeros;
      }
    }
  }
}

TEST_P(MachineCode, IsWrittenAgainForANewEntry) {
  for (int lane = 0; lane < cpu::kLanes; ++lane) {
    Counted counted("six-state", 0.9, width());
    counted.counts[17] = {};
    const CompiledPass::Function old = counted.ask_twice();
    counted.pass.doubt();
    EXPECT_EQ(counted.ask(), old);

    counted.counts[17].lane[lane] = 1;
    EXPECT_EQ(counted.wrong_numbers(old), 2);  // a pair's Δθ, and its θ
    counted.pass.doubt();
    EXPECT_EQ(counted.ask(), nullptr);
    EXPECT_EQ(counted.wrong_numbers(counted.ask()), 0);
  }
}

TEST_P(MachineCode, IsNotWrittenWhereItWouldNotPay) {
  EXPECT_EQ(Counted("six-state", 0.5, width()).ask_twice(CompiledPass::kFirstStep - 1), nullptr);
  EXPECT_EQ(Counted("garnet:states=30,actions=6,branching=8", 0.5, width()).ask_twice(), nullptr);
}

// As under systemd's MemoryDenyWriteExecute. The setting cannot be undone, so it is made in a child.
TEST_P(MachineCode, IsDoneWithoutWhereTheSystemForbidsIt) {
  constexpr int kSetDenial = 65;  // PR_SET_MDWE, of Linux 6.3
  constexpr int kGetDenial = 66;
  if (prctl(kGetDenial, 0L, 0L, 0L, 0L) < 0) GTEST_SKIP() << "This kernel cannot forbid it.";
  Counted counted("six-state", 0.5, width());
  const auto without_code = [&] { return prctl(kSetDenial, 1L, 0L, 0L, 0L) == 0 && counted.ask_twice() == nullptr; };
  EXPECT_EXIT(std::_Exit(without_code() ? 0 : 1), testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace lyapsim::test
