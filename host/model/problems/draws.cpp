#include "host/model/problems/draws.hpp"

#include <algorithm>
#include <bit>
#include <boost/math/special_functions/erf.hpp>
#include <boost/random/sobol.hpp>
#include <numbers>
#include <numeric>

#include "host/base/linear_algebra/vector_clones.hpp"
#include "kernels/core/random/normal.hpp"
#include "kernels/core/random/philox.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostEvenDraws = 100;  // past these, Sobol's points are no better than independent ones
constexpr std::uint64_t kUnusedReplication = std::uint64_t{1} << 63U;

std::uint32_t reversed(std::uint32_t x) {
  x = (x & 0x55555555U) << 1U | (x >> 1U & 0x55555555U);
  x = (x & 0x33333333U) << 2U | (x >> 2U & 0x33333333U);
  return __builtin_bswap32((x & 0x0F0F0F0FU) << 4U | (x >> 4U & 0x0F0F0F0FU));
}

// For each coordinate of Sobol's points, what each bit of the Gray code of a point's number adds, with its bits
// reversed.
using SobolBits = std::array<std::array<std::uint32_t, 32>, kMostEvenDraws>;
SobolBits sobol_bits() {
  SobolBits bits{};
  boost::random::sobol_engine<std::uint32_t, 32> engine(kMostEvenDraws);
  for (unsigned bit = 0; bit < 31; ++bit) {
    engine.seed((2U << bit) - 2);  // which leaves out the first point, the origin
    for (auto& coordinate : bits) coordinate.at(bit) = reversed(engine());
  }
  return bits;
}

// Owen's scrambling flips each bit by a random function of those above it. Sums and products with even numbers carry
// only upwards, so on the reversed words they do just that (Laine and Karras, 2011).
LYAPSIM_VECTOR_CLONES void scramble(std::span<const std::uint32_t> reversed_words, philox::Block key,
                                    double* uniforms) {
  for (std::uint32_t x : reversed_words) {
    x += key.word[0];
    x ^= x * (key.word[1] & ~1U);
    x = x * (key.word[2] | 1U) + key.word[1];
    *uniforms++ = normal::uniform_of(reversed(x ^ x * (key.word[3] & ~1U)));
  }
}

double exact_normal_quantile(double u) {
  namespace policies = boost::math::policies;
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * u, policies::make_policy(policies::promote_double<false>()));
}

// Hermite's cubics between knots are within 10⁻⁹ of it, but in the tails.
class NormalQuantile {
 public:
  NormalQuantile() {
    for (int k = kTail; k <= kKnots - kTail; ++k) {
      const double x = exact_normal_quantile(static_cast<double>(k) / kKnots);
      knots_.at(k) = {x, std::sqrt(2 * std::numbers::pi) * std::exp(x * x / 2) / kKnots};
    }
  }

  double operator()(double u) const {
    const auto k = static_cast<int>(u * kKnots);
    if (k < kTail || k >= kKnots - kTail) return exact_normal_quantile(u);
    const double t = u * kKnots - k;
    const auto [left, left_slope] = knots_[k];
    const auto [right, right_slope] = knots_[k + 1];
    const double rise = right - left;
    return left + t * (rise + (1 - t) * ((1 - t) * (left_slope - rise) - t * (right_slope - rise)));
  }

 private:
  static constexpr int kKnots = 4096;
  static constexpr int kTail = 64;
  std::array<std::pair<double, double>, kKnots> knots_{};
};

// Steele, Lea and Flood's SplitMix64, which takes a fifth of the time of Philox.
std::uint64_t split_mix(std::uint64_t& state) {
  std::uint64_t z = state += 0x9E3779B97F4A7C15;
  z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9;
  z = (z ^ (z >> 27U)) * 0x94D049BB133111EB;
  return z ^ (z >> 31U);
}

}  // namespace

class TheoryDraws::Even {
 public:
  Even(const Strata& strata, std::int64_t points, std::uint64_t seed)
      : strata_(strata), shares_(strata.shares_of(points)), size_(std::reduce(shares_.begin(), shares_.end())) {
    for (std::size_t k = 0; k < strata.draws.size(); ++k) {
      if (!strata.settles(k)) open_.push_back(k);
    }
    while (keys_.size() < std::min(open_.size(), kMostEvenDraws))
      keys_.push_back(philox::block(seed, kUnusedReplication, keys_.size()));
  }

  [[nodiscard]] std::int64_t size() const { return size_; }

  // A row for each draw, with a point for each weight.
  void write_points(double* to, std::span<double> weights, std::uint64_t& state) {
    for (std::size_t done = 0, count = 0; done < weights.size(); done += count) {
      if (taken_ == shares_[stratum_]) taken_ = 0, stratum_ = (stratum_ + 1) % shares_.size();
      const std::int64_t share = shares_[stratum_];
      // Sobol's points are even in blocks of a power of two, which begin at its multiples.
      if (taken_ == 0) made_ = (made_ + share - 1) / share * share;
      count = std::min<std::size_t>(weights.size() - done, share - taken_);
      const Strata::Stratum& stratum = strata_.all[stratum_];
      const std::span<double> own = weights.subspan(done, count);
      std::ranges::fill(own, stratum.probability * static_cast<double>(size_) / static_cast<double>(share));
      for (std::size_t k = 0, open = 0; k < strata_.draws.size(); ++k) {
        const std::span<double> row(to + k * weights.size() + done, count);
        open < open_.size() && open_[open] == k ? write_uniforms(open++, row, state)
                                                : void(std::ranges::fill(row, 0.5));
        // A run's words reach no further into a tail.
        for (std::size_t l = 0; strata_.moves(k) && l < count; ++l)
          row[l] = std::clamp(strata_.place(k, stratum, row[l], own[l]), normal::uniform_of(0),
                              normal::uniform_of(UINT32_MAX));
      }
      made_ += std::ssize(own), taken_ += std::ssize(own);
    }
  }

 private:
  void write_uniforms(std::size_t coordinate, std::span<double> row, std::uint64_t& state) {
    if (coordinate >= keys_.size()) {
      for (double& x : row) x = normal::uniform_of(philox::high(split_mix(state)));
      return;
    }
    static const SobolBits kBits = sobol_bits();
    const std::array<std::uint32_t, 32>& bits = kBits.at(coordinate);
    auto number = static_cast<std::uint32_t>(made_);
    std::uint32_t word = 0;
    for (std::uint32_t gray = number ^ (number >> 1U); gray != 0; gray &= gray - 1)
      word ^= bits[std::countr_zero(gray)];
    words_.resize(row.size());
    for (std::uint32_t& x : words_) x = std::exchange(word, word ^ bits[std::countr_zero(++number)]);
    scramble(words_, keys_[coordinate], row.data());
  }

  const Strata& strata_;
  std::vector<std::int64_t> shares_;
  std::int64_t size_;
  std::vector<std::size_t> open_;  // the draws that a stratum does not settle
  std::vector<philox::Block> keys_;
  std::vector<std::uint32_t> words_;
  std::size_t stratum_ = 0;
  std::int64_t made_ = 0, taken_ = 0;
};

TheoryDraws::TheoryDraws(const equations::DrawCounts& counts, int lanes, std::uint64_t seed)
    : counts_(counts),
      lanes_(lanes),
      state_(split_mix(seed)),
      numbers_(static_cast<std::size_t>(std::reduce(counts.begin(), counts.end())) * lanes),
      weights_(lanes, 1) {}

TheoryDraws::TheoryDraws(const equations::DrawCounts& counts, int lanes, std::uint64_t seed, const Strata& strata,
                         std::int64_t points)
    : TheoryDraws(counts, lanes, seed) {
  even_ = std::make_unique<Even>(strata, points, state_);
}

TheoryDraws::TheoryDraws(TheoryDraws&& other) noexcept = default;
TheoryDraws::~TheoryDraws() = default;

std::int64_t TheoryDraws::round_size() const { return even_ ? even_->size() : 1; }

void TheoryDraws::next(equations::Evaluator::Step& step) {
  if (even_) even_->write_points(numbers_.data(), weights_, state_);
  for (std::size_t k = 0; !even_ && k < numbers_.size(); ++k)
    numbers_[k] = normal::uniform_of(philox::high(split_mix(state_)));
  static const NormalQuantile kQuantile;
  double* first = numbers_.data();
  for (int stream = 0; stream < generated::kStreams; ++stream) {
    double* const end = first + std::ptrdiff_t{counts_.at(stream)} * lanes_;
    if (equations::law_of(stream) == equations::Law::normal) std::transform(first, end, first, std::cref(kQuantile));
    step.draws.at(stream) = std::exchange(first, end);
  }
}

double TheoryDraws::cost(const equations::DrawCounts& counts) {
  double total = 0;
  for (int stream = 0; stream < generated::kStreams; ++stream)
    total += counts.at(stream) * (equations::law_of(stream) == equations::Law::normal ? 12 : 4);
  return total;
}

bool has_heavy_tail(const Strata& strata, const std::function<std::vector<double>(std::size_t, double)>& squares) {
  constexpr double kFar = 0x1p-16;
  constexpr int kMostTried = 200;
  int tried = 0;
  for (std::size_t k = 0; k < strata.draws.size() && tried < kMostTried; ++k) {
    if (!strata.draws[k].continuous || equations::law_of(strata.draws[k].stream) != equations::Law::uniform) continue;
    ++tried;
    for (const double end : {0.0, 1.0}) {
      const std::vector<double> far = squares(k, std::abs(end - kFar));
      const std::vector<double> further = squares(k, std::abs(end - kFar * kFar));
      for (std::size_t i = 0; i < far.size(); ++i) {
        if (far[i] > 0 && kFar * further[i] > far[i] / 2) return true;
      }
    }
  }
  return false;
}

}  // namespace lyapsim
