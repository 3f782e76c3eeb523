// The machine code of sparse PolSA's pass, against a loop over every entry.
#include "kernels/cpu/fast_paths/compiled_pass.hpp"

#include <gtest/gtest.h>
#include <sys/prctl.h>

#include <algorithm>
#include <boost/align/aligned_allocator.hpp>
#include <cmath>
#include <numeric>
#include <random>

#include "host/simulate/cpu/simulator.hpp"
#include "kernels/cpu/fast_paths/tables.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

using cpu::CompiledPass;
using cpu::PairSlot;
using cpu::PassKind;

// Random counts on a model's pattern, whose entries have their slots in a random order.
class Counted {
 public:
  Counted(const std::string& model, double share_of_zeros, int width, PassKind kind = PassKind::plain)
      : plan_(plan_of(Problem::load(model), {{"polsa"}})),
        model_(std::get<TabularTables<double>>(plan_.model).place(memory_)),
        width_(width),
        kind_(kind),
        place_(model_.entries),
        counts_(std::int64_t{model_.entries} * width),
        pairs_(model_.dimension * cpu::kSlotsOfPair * width) {
    std::mt19937_64 random(model_.entries);
    std::uniform_real_distribution<double> uniform;
    for (int entry = 0; entry < model_.entries; ++entry) place_[entry] = entry * width;
    std::ranges::shuffle(place_, random);
    for (double& number : counts_) number = uniform(random) < share_of_zeros ? 0 : uniform(random);
    for (double& number : pairs_) number = uniform(random) - 0.5;
  }

  double& count(int entry, int lane) { return counts_[place_[entry] + lane]; }

  CompiledPass::Function ask(double n = CompiledPass::kFirstStep) {
    return pass.function(n, {model_, counts_.data(), place_.data(), width_, kind_});
  }

  CompiledPass::Function ask_twice(double n = CompiledPass::kFirstStep) {
    ask(n);
    return ask(n);
  }

  // Among all the pairs' slots, of which a pass must leave all but two as they are.
  [[nodiscard]] int wrong_numbers(CompiledPass::Function function) const {
    Numbers found = pairs_;
    function(counts_.data(), &found[at(0, PairSlot::kDelta)], &found[at(0, PairSlot::kOtherDelta)], found.data(),
             kWeight);
    return std::transform_reduce(found.begin(), found.end(), whole_pass().begin(), 0, std::plus(), std::not_equal_to());
  }

  CompiledPass pass;

 private:
  using Numbers = std::vector<double, boost::alignment::aligned_allocator<double, 64>>;
  static constexpr double kWeight = 0.3;

  [[nodiscard]] std::int64_t at(int pair, int slot, int lane = 0) const {
    return (pair * cpu::kSlotsOfPair + slot) * width_ + lane;
  }

  [[nodiscard]] Numbers whole_pass() const {
    Numbers after = pairs_;
    for (int l = 0; l < width_; ++l) {
      const std::vector<double> y = whole_product(l);
      for (int i = 0; i < model_.dimension; ++i) {
        const auto slot = [&](int which) -> double& { return after[at(i, which, l)]; };
        const double before = slot(PairSlot::kDelta);
        const double scaled = slot(PairSlot::kPerVisit) * y[i];
        const double change =
            kind_ == PassKind::unscaled ? std::fma(-slot(PairSlot::kVisits), before, y[i]) : scaled - before;
        slot(PairSlot::kOtherDelta) = kind_ == PassKind::plain ? scaled : std::fma(kWeight, change, before);
        slot(PairSlot::kTheta) += slot(PairSlot::kOtherDelta);
      }
    }
    return after;
  }

  [[nodiscard]] std::vector<double> whole_product(int lane) const {
    std::vector<double> y(model_.dimension);
    const std::int32_t* place = place_.data();
    for (const RowBlock& block : std::span(model_.blocks, model_.block_count)) {
      for (int i = block.first_row; i < block.first_row + block.height; ++i) {
        for (const int j : std::span(model_.columns + block.first_column, block.width))
          y[i] = std::fma(counts_[*place++ + lane], pairs_[at(j, PairSlot::kDelta, lane)], y[i]);
      }
    }
    return y;
  }

  Plan plan_;
  HostMemory memory_;
  TabularModel<double> model_;
  int width_;
  PassKind kind_;
  std::vector<std::int32_t> place_;
  Numbers counts_, pairs_;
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
  for (int lane = 0; lane < width(); ++lane) {
    Counted counted("six-state", 0.9, width());
    for (int l = 0; l < width(); ++l) counted.count(17, l) = 0;
    const CompiledPass::Function old = counted.ask_twice();
    counted.pass.doubt();
    EXPECT_EQ(counted.ask(), old);

    counted.count(17, lane) = 1;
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
