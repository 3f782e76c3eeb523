#include "host/judge/search.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/number.hpp"

namespace lyapsim {
namespace {

// It works in the unit cube.
class Search {
 public:
  struct Vertex {
    Eigen::VectorXd shares;
    double score;
  };

  Search(const std::vector<SearchAxis>& axes, const SearchScore& score) : axes_(axes), score_(score) {}

  [[nodiscard]] SearchPoint point_at(const Eigen::VectorXd& shares) const {
    SearchPoint point(axes_.size());
    for (std::size_t k = 0; k < point.size(); ++k) point[k] = axes_[k].value_at(shares[static_cast<Eigen::Index>(k)]);
    return point;
  }

  // With this many values along each axis, which include the ends if there is room.
  Vertex best_of_grid(int levels) {
    std::vector<Eigen::VectorXd> all(std::llround(std::pow(levels, axes_.size())), Eigen::VectorXd(axes_.size()));
    for (std::size_t k = 0; k < all.size(); ++k) {
      for (std::size_t rest = k; double& share : all[k]) {
        const auto level = static_cast<double>(std::exchange(rest, rest / levels) % levels);
        share = levels > 3 ? level / (levels - 1) : (level + 0.5) / levels;
      }
    }
    return std::ranges::min(scored(all), {}, &Vertex::score);
  }

  Vertex descend(const Vertex& start, double size, double resolution) {
    std::vector<Eigen::VectorXd> corners(axes_.size() + 1, start.shares);
    for (Eigen::Index k = 0; k < start.shares.size(); ++k) corners[k + 1][k] += start.shares[k] < 0.5 ? size : -size;
    std::vector<Vertex> simplex = scored(corners);
    for (int steps = 0;; ++steps) {
      std::ranges::stable_sort(simplex, {}, &Vertex::score);
      const auto is_near = [&](const Vertex& v) {
        return (v.shares - simplex[0].shares).cwiseAbs().maxCoeff() < resolution;
      };
      if (steps > search_length(axes_.size()) + 40 || std::ranges::all_of(simplex, is_near)) return simplex.front();
      move_worst(simplex);
    }
  }

 private:
  std::vector<Vertex> scored(const std::vector<Eigen::VectorXd>& all) {
    std::vector<SearchPoint> fresh;
    for (const Eigen::VectorXd& shares : all) {
      if (known_.emplace(point_at(shares), HUGE_VAL).second) fresh.push_back(point_at(shares));
    }
    const std::vector<double> scores = fresh.empty() ? std::vector<double>() : score_(fresh);
    for (std::size_t k = 0; k < fresh.size(); ++k) known_[fresh[k]] = scores[k];
    std::vector<Vertex> vertices;
    vertices.reserve(all.size());
    for (const Eigen::VectorXd& shares : all)
      vertices.push_back({shares.cwiseMax(0).cwiseMin(1), known_.at(point_at(shares))});
    return vertices;
  }

  // The simplex is sorted.
  void move_worst(std::vector<Vertex>& simplex) {
    Vertex& worst = simplex.back();
    Eigen::VectorXd centre = -worst.shares;
    for (const Vertex& vertex : simplex) centre += vertex.shares;
    centre /= static_cast<double>(axes_.size());
    const auto beyond = [&](double factor) { return scored({centre + factor * (centre - worst.shares)}).front(); };
    const Vertex reflected = beyond(1);
    if (reflected.score < simplex.front().score) {
      const Vertex further = beyond(2);
      worst = further.score < reflected.score ? further : reflected;
    } else if (reflected.score < simplex.end()[-2].score) {
      worst = reflected;
    } else if (const Vertex inner = beyond(-0.5); inner.score < worst.score) {
      worst = inner;
    } else {
      std::vector<Eigen::VectorXd> shrunk;
      shrunk.reserve(simplex.size());
      for (const Vertex& vertex : simplex) shrunk.emplace_back((vertex.shares + simplex.front().shares) / 2);
      simplex = scored(shrunk);
    }
  }

  const std::vector<SearchAxis>& axes_;
  const SearchScore& score_;
  std::map<SearchPoint, double> known_;
};

}  // namespace

double SearchAxis::value_at(double share) const {
  if (share <= 0 || share >= 1) return share <= 0 ? range.lower : range.upper;
  const auto exact = [&](double x) {
    if (range.lower > 0) return range.lower * std::pow(range.upper / range.lower, x);
    if (range.lower == 0 && range.upper > 10) return std::expm1(x * std::log1p(range.upper));
    return std::lerp(range.lower, range.upper, x);
  };
  const double unit = std::pow(10, std::floor(std::log10(exact(share + 1e-3) - exact(share))));
  const double value = is_whole ? std::round(exact(share)) : std::round(exact(share) / unit) * unit;
  return std::clamp(parse_decimal(fmt::format("{:.15g}", value)).value_or(exact(share)), range.lower, range.upper);
}

// A simplex may go flat against an end of a range, or in a narrow valley, so it starts again while that helps.
SearchOutcome search_for_least(const std::vector<SearchAxis>& axes, double resolution, const SearchScore& score) {
  constexpr int kMostStarts = 4;
  const int levels = axes.size() == 1 ? 8 : (axes.size() == 2 ? 5 : (axes.size() <= 4 ? 3 : 2));
  Search search(axes, score);
  Search::Vertex best = search.best_of_grid(levels);
  for (int start = 0; start < (axes.size() > 1 ? kMostStarts : 1) && best.score < HUGE_VAL; ++start) {
    const double before = std::exchange(best, search.descend(best, 0.5 / levels, resolution)).score;
    if (start > 0 && before - best.score < resolution * std::abs(before)) break;
  }
  return {search.point_at(best.shares), best.score};
}

}  // namespace lyapsim
