// The machine code of sparse PolSA's product, against a loop over every entry.
#include "kernels/cpu/fast_paths/compiled_product.hpp"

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

using cpu::CompiledProduct;

// Random counts on a model's pattern.
class Counted {
 public:
  Counted(const std::string& model, double share_of_zeros, int width)
      : plan_(plan_of(Problem::load(model), {{"polsa"}})),
        model_(std::get<TabularTables<double>>(plan_.model).place(memory_)),
        width_(width),
        counts(model_.entries),
        x(model_.dimension * cpu::kSlotsOfPair) {
    std::mt19937_64 random(model_.entries);
    std::uniform_real_distribution<double> uniform;
    for (int l = 0; l < cpu::kLanes; ++l) {
      for (cpu::Lanes& slot : counts) slot.lane[l] = uniform(random) < share_of_zeros ? 0 : uniform(random);
      for (cpu::Lanes& slot : x) slot.lane[l] = uniform(random) - 0.5;
    }
  }

  CompiledProduct::Function ask(double n = CompiledProduct::kFirstStep) {
    return product.function(n, {model_, counts.data(), width_});
  }

  CompiledProduct::Function ask_twice(double n = CompiledProduct::kFirstStep) {
    ask(n);
    return ask(n);
  }

  // Among all the slots of y, of which those between its coordinates must keep their zeros.
  [[nodiscard]] int wrong_numbers(CompiledProduct::Function function) const {
    std::vector<cpu::Lanes> y(x.size());
    function(counts.data(), x.data(), y.data());
    const std::vector<cpu::Lanes> right = whole_product();
    int wrong = 0;
    for (std::size_t k = 0; k < y.size(); ++k) {
      for (int l = 0; l < cpu::kLanes; ++l) wrong += y[k].lane[l] == right[k].lane[l] ? 0 : 1;
    }
    return wrong;
  }

 private:
  [[nodiscard]] std::vector<cpu::Lanes> whole_product() const {
    std::vector<cpu::Lanes> y(x.size());
    const cpu::Lanes* count = counts.data();
    for (const RowBlock& block : std::span(model_.blocks, model_.block_count)) {
      for (int i = block.first_row; i < block.first_row + block.height; ++i) {
        double* const sum = y[i * cpu::kSlotsOfPair].lane;
        for (const int j : std::span(model_.columns + block.first_column, block.width)) {
          for (int l = 0; l < cpu::kLanes; ++l)
            sum[l] = std::fma(count->lane[l], x[j * cpu::kSlotsOfPair].lane[l], sum[l]);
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

 public:
  std::vector<cpu::Lanes> counts, x;
  CompiledProduct product;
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
TEST_P(MachineCode, GivesTheBitsOfTheWholeProduct) {
  for (const char* model : {"garnet:states=1,actions=1,branching=1", "six-state", "garnet:states=70,actions=1",
                            "garnet:states=7,actions=9,branching=4", "garnet:states=200,actions=2,branching=2"}) {
    for (const double share_of_zeros : {0.0, 0.9, 1.0}) {
      Counted counted(model, share_of_zeros, width());
      const CompiledProduct::Function function = counted.ask_twice();
      ASSERT_NE(function, nullptr) << model;
      EXPECT_EQ(counted.wrong_numbers(function), 0) << model << ", " << share_of_zeros;
    }
  }
}

TEST_P(MachineCode, IsWrittenAgainForANewEntry) {
  for (int lane = 0; lane < cpu::kLanes; ++lane) {
    Counted counted("six-state", 0.9, width());
    counted.counts[17] = {};
    const CompiledProduct::Function old = counted.ask_twice();
    counted.product.doubt();
    EXPECT_EQ(counted.ask(), old);

    counted.counts[17].lane[lane] = 1;
    EXPECT_EQ(counted.wrong_numbers(old), 1);
    counted.product.doubt();
    EXPECT_EQ(counted.ask(), nullptr);
    EXPECT_EQ(counted.wrong_numbers(counted.ask()), 0);
  }
}

TEST_P(MachineCode, IsNotWrittenWhereItWouldNotPay) {
  EXPECT_EQ(Counted("six-state", 0.5, width()).ask_twice(CompiledProduct::kFirstStep - 1), nullptr);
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
