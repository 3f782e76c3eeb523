#include "host/equations/draw_cells.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <unordered_map>

#include "host/equations/rewrite.hpp"

namespace lyapsim::equations {
namespace {

// Follows the draws through gathers and constant factors, to whatever reads them.
class CellFinder {
 public:
  explicit CellFinder(const DrawCounts& counts) {
    for (int stream = 0; stream < generated::kStreams; ++stream) {
      firsts_.at(stream) = static_cast<int>(draws_.size());
      draws_.resize(draws_.size() + counts.at(stream), {stream});
    }
  }

  std::vector<DrawCells> find(std::span<const Term> terms) && {
    for (const Term x : ancestors(terms)) {
      for (int i = 0; x->op == Op::draw && x->layout.inner == 0 && i < x.size(); ++i)
        multiples_[x.id].push_back({firsts_.at(x->layout.stream) + x->layout.first + i, 1});
      for (std::size_t k = 0; k < x->operands.size(); ++k) {
        if (multiples_.contains(x->operands[k])) read(x, k);
      }
    }
    for (const Term x : terms) {
      for (const Multiple& entry : multiples_[x.id]) draws_[entry.draw].continuous = true;
    }
    for (DrawCells& draw : draws_) {
      std::ranges::sort(draw.edges);
      draw.edges.erase(std::unique(draw.edges.begin(), draw.edges.end()), draw.edges.end());
    }
    return std::move(draws_);
  }

 private:
  struct Multiple {
    int draw;
    double factor;
  };

  void read(Term x, std::size_t operand) {
    constexpr double kMostCells = 65'536;
    const std::vector<Multiple> entries = multiples_.at(x->operands[operand]);
    const auto at = [](const auto& all, int i) { return all[all.size() == 1 ? 0 : i]; };
    const bool compares = x->op == Op::less || x->op == Op::less_equal;
    const auto other = compares || x->op == Op::multiply ? x.operand(1 - operand).known() : std::nullopt;
    if (x->op == Op::gather && x->operands.size() == 1) {
      for (int i = 0; i < x.size(); ++i) multiples_[x.id].push_back(at(entries, x->layout.place(i)));
      return;
    }
    for (int i = 0; other && i < x.size(); ++i) {
      const auto [draw, factor] = at(entries, i);
      compares ? cut(draws_[draw], at(*other, i) / factor) : multiples_[x.id].push_back({draw, factor * at(*other, i)});
    }
    if (other) return;
    for (const auto& [index, factor] : entries) {
      DrawCells& draw = draws_[index];
      const bool uniform = law_of(draw.stream) == Law::uniform;
      const bool counts = x->op == Op::floor && uniform && factor > 0 && factor <= kMostCells;
      for (int whole = 1; counts && whole < factor; ++whole) cut(draw, whole / factor);
      draw.continuous = draw.continuous || !counts;
      draw.has_tail = draw.has_tail || (uniform && x->op == Op::log);
    }
  }

  static void cut(DrawCells& draw, double value) {
    const double edge = law_of(draw.stream) == Law::uniform ? value : std::erfc(-value / std::numbers::sqrt2) / 2;
    if (edge > 0 && edge < 1) draw.edges.push_back(edge);
  }

  std::vector<DrawCells> draws_;
  DrawCounts firsts_{};
  std::unordered_map<int, std::vector<Multiple>> multiples_;  // of the terms whose entries are multiples of draws
};

}  // namespace

double DrawCells::least_probability() const {
  double least = 1;
  for (std::size_t cell = 0; cell < cells(); ++cell) least = std::min(least, probability(cell));
  return least;
}

std::vector<DrawCells> cells_of(std::span<const Term> terms, const DrawCounts& counts) {
  return CellFinder(counts).find(terms);
}

}  // namespace lyapsim::equations
