#include "host/problems/draws.hpp"

#include <boost/math/special_functions/erf.hpp>
#include <boost/random/sobol.hpp>
#include <numbers>
#include <numeric>

#include "kernels/random/normal.hpp"
#include "kernels/random/philox.hpp"

namespace lyapsim {
namespace {

constexpr int kMostEvenDraws = 100;  // past these, Sobol's points are no better than independent ones
constexpr std::uint64_t kUnusedReplication = std::uint64_t{1} << 63U;

std::uint32_t reversed(std::uint32_t x) {
  x = (x & 0x55555555U) << 1U | (x >> 1U & 0x55555555U);
  x = (x & 0x33333333U) << 2U | (x >> 2U & 0x33333333U);
  return __builtin_bswap32((x & 0x0F0F0F0FU) << 4U | (x >> 4U & 0x0F0F0F0FU));
}

// Owen's scrambling flips each bit by a random function of those above it. Sums and products with even numbers carry
// only upwards, so on the reversed word they do just that (Laine and Karras, 2011).
std::uint32_t scrambled(std::uint32_t x, const philox::Block& key) {
  x = reversed(x) + key.word[0];
  x ^= x * (key.word[1] & ~1U);
  x = x * (key.word[2] | 1U) + key.word[1];
  return reversed(x ^ x * (key.word[3] & ~1U));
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

class TheoryDraws::Sobol {
 public:
  Sobol(int size, std::uint64_t seed) : engine_(size) {
    for (int k = 0; k < size; ++k) keys_.push_back(philox::block(seed, kUnusedReplication, k));
  }

  [[nodiscard]] std::size_t size() const { return keys_.size(); }

  // The engine leaves out the first point, which is the origin.
  void write_point(double* to, std::size_t stride) {
    for (std::size_t k = 0; k < size(); ++k) to[k * stride] = scrambled(started_ ? engine_() : 0, keys_[k]);
    started_ = true;
  }

 private:
  boost::random::sobol_engine<std::uint32_t, 32> engine_;
  std::vector<philox::Block> keys_;
  bool started_ = false;
};

TheoryDraws::TheoryDraws(const equations::DrawCounts& counts, int lanes, Kind kind, std::uint64_t seed)
    : counts_(counts), lanes_(lanes), state_(split_mix(seed)) {
  const int total = std::reduce(counts.begin(), counts.end());
  if (kind == Kind::even && total > 0) sobol_ = std::make_unique<Sobol>(std::min(total, kMostEvenDraws), seed);
  numbers_.resize(static_cast<std::size_t>(total) * lanes);
}

TheoryDraws::TheoryDraws(TheoryDraws&& other) noexcept = default;
TheoryDraws::~TheoryDraws() = default;

void TheoryDraws::next(equations::Evaluator::Step& step) {
  for (int l = 0; sobol_ && l < lanes_; ++l) sobol_->write_point(&numbers_[l], lanes_);
  for (std::size_t k = sobol_ ? sobol_->size() * lanes_ : 0; k < numbers_.size(); ++k)
    numbers_[k] = philox::high(split_mix(state_));
  for (double& x : numbers_) x = (x + 0.5) * normal::kWordScale;
  static const NormalQuantile kQuantile;
  double* first = numbers_.data();
  for (int stream = 0; stream < written::kStreams; ++stream) {
    double* const end = first + std::ptrdiff_t{counts_.at(stream)} * lanes_;
    if (equations::law_of(stream) == equations::Law::normal) std::transform(first, end, first, std::cref(kQuantile));
    step.draws.at(stream) = std::exchange(first, end);
  }
}

double TheoryDraws::cost(const equations::DrawCounts& counts) {
  double total = 0;
  for (int stream = 0; stream < written::kStreams; ++stream)
    total += counts.at(stream) * (equations::law_of(stream) == equations::Law::normal ? 12 : 4);
  return total;
}

}  // namespace lyapsim
