#include "host/equations/evaluator.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/vector_clones.hpp"
#include "kernels/core/generated/arithmetic.hpp"

namespace lyapsim::equations {
namespace {

using View = Evaluator::View;
using Index = std::ptrdiff_t;

// One node on all lanes.
class Operation {
 public:
  Operation(const Node& node, std::span<const View> operands, Index lanes, std::vector<double>& work, double* out)
      : node_(node), in_(operands), lanes_(lanes), work_(work), out_(out) {
    if (std::ssize(work_) < 3 * lanes) work_.resize(3 * lanes);
  }

  void run() {
    namespace w = generated;
    switch (node_.op) {
      case Op::negate:
        return unary([](double x) { return -x; });
      case Op::sqrt:
        return unary([](double x) { return w::sqrt(x); });
      case Op::exp:
        return unary([](double x) { return w::exp(x); });
      case Op::log:
        return unary([](double x) { return w::log(x); });
      case Op::sin:
        return unary([](double x) { return w::sin(x); });
      case Op::cos:
        return unary([](double x) { return w::cos(x); });
      case Op::tanh:
        return unary([](double x) { return w::tanh(x); });
      case Op::log1p:
        return unary([](double x) { return w::log1p(x); });
      case Op::expm1:
        return unary([](double x) { return w::expm1(x); });
      case Op::softplus:
        return unary([](double x) { return w::softplus(x); });
      case Op::sigmoid:
        return unary([](double x) { return w::sigmoid(x); });
      case Op::abs:
        return unary([](double x) { return w::abs(x); });
      case Op::floor:
        return unary([](double x) { return w::floor(x); });
      case Op::add:
        return binary([](double a, double b) { return a + b; });
      case Op::subtract:
        return binary([](double a, double b) { return a - b; });
      case Op::multiply:
        return binary([](double a, double b) { return a * b; });
      case Op::divide:
        return binary([](double a, double b) { return a / b; });
      case Op::remainder:
        return binary([](double a, double b) { return w::remainder(a, b); });
      case Op::power:
        return binary([](double a, double b) { return w::power(a, b); });
      case Op::minimum:
        return binary([](double a, double b) { return w::minimum(a, b); });
      case Op::maximum:
        return binary([](double a, double b) { return w::maximum(a, b); });
      case Op::less:
        return binary([](double a, double b) { return a < b ? 1.0 : 0.0; });
      case Op::less_equal:
        return binary([](double a, double b) { return a <= b ? 1.0 : 0.0; });
      case Op::equal:
        return binary([](double a, double b) { return a == b ? 1.0 : 0.0; });
      case Op::not_equal:
        return binary([](double a, double b) { return a != b ? 1.0 : 0.0; });
      case Op::select:
        return ternary([](double c, double yes, double no) { return c != 0 ? yes : no; });
      case Op::multiply_add:
        return ternary([](double a, double b, double c) { return w::multiply_add(a, b, c); });
      case Op::add_at:
      case Op::set_at:
      case Op::set_window:
        return change_entries();
      case Op::gather:
        return gather();
      case Op::join:
      case Op::variable:
        return join();
      case Op::product:
        return product();
      case Op::solve:
        return solve();
      default:
        return largest();
    }
  }

 private:
  [[nodiscard]] double at(std::size_t operand, Index entry, Index lane) const {
    return in_[operand].first[entry * in_[operand].stride + (in_[operand].shared ? 0 : lane)];
  }

  // An entry in all lanes. It lasts until the next call for this operand.
  [[nodiscard]] const double* row(std::size_t operand, Index entry) const {
    const View& view = in_[operand];
    if (!view.shared) return view.first + entry * view.stride;
    double* const copies = &work_[operand % 3 * lanes_];
    std::fill_n(copies, lanes_, view.first[entry * view.stride]);
    return copies;
  }

  template <class Function>
  void unary(Function function) {
    for (Index i = 0; i < node_.size; ++i) {
      const double* const x = row(0, i);
      std::transform(x, x + lanes_, out_ + i * lanes_, function);
    }
  }

  template <class Function>
  void binary(Function function) {
    for (Index i = 0; i < node_.size; ++i) {
      const double* const a = row(0, i);
      std::transform(a, a + lanes_, row(1, i), out_ + i * lanes_, function);
    }
  }

  template <class Function>
  void ternary(Function function) {
    for (Index i = 0; i < node_.size; ++i) {
      const auto [a, b, c] = std::tuple(row(0, i), row(1, i), row(2, i));
      for (Index l = 0; l < lanes_; ++l) out_[i * lanes_ + l] = function(a[l], b[l], c[l]);
    }
  }

  void change_entries() {
    for (Index i = 0; i < node_.size; ++i) std::copy_n(row(0, i), lanes_, out_ + i * lanes_);
    for (Index l = 0; l < lanes_; ++l) {
      for (Index i = 0; i < in_[2].size; ++i) {
        double& entry = out_[(static_cast<Index>(at(1, 0, l)) + i) * lanes_ + l];
        entry = node_.op == Op::add_at ? entry + at(2, i, l) : at(2, i, l);
      }
    }
  }

  void gather() {
    for (int i = 0; i < node_.size; ++i) {
      const Index place = node_.layout.place(i);
      double* const out = out_ + i * lanes_;
      if (in_.size() == 1) {
        std::copy_n(row(0, place), lanes_, out);
        continue;
      }
      const auto [first, stride, shared, size] = in_[0];
      const double* const index = row(1, 0);
      for (Index l = 0; l < lanes_; ++l)
        out[l] = first[(place + static_cast<Index>(index[l])) * stride + (shared ? 0 : l)];
    }
  }

  void join() {
    double* to = out_;
    for (std::size_t k = 0; k < in_.size(); ++k) {
      for (Index i = 0; i < in_[k].size; ++i) to = std::copy_n(row(k, i), lanes_, to);
    }
  }

  void product() {
    const Layout& layout = node_.layout;
    const Index sums = partial_sums(layout);
    work_.resize(std::max(std::ssize(work_), (2 + sums) * lanes_));
    for (Index i = 0; i < node_.size; ++i) {
      const auto sum_at = [&](Index s) { return s == 0 ? out_ + i * lanes_ : &work_[(2 + s) * lanes_]; };
      for (Index k = 0; k < layout.inner; ++k) {
        const double* const a = row(0, i / layout.columns * layout.inner + k);
        const double* const b = row(1, k * layout.columns + i % layout.columns);
        double* const total = sum_at(k & (sums - 1));
        if (k >= sums && layout.fused) {
          for (Index l = 0; l < lanes_; ++l) total[l] = generated::multiply_add(a[l], b[l], total[l]);
        } else {
          for (Index l = 0; l < lanes_; ++l) total[l] = k < sums ? a[l] * b[l] : total[l] + a[l] * b[l];
        }
      }
      for (Index half = sums / 2; half > 0; half /= 2) {
        for (Index s = 0; s < half; ++s)
          std::transform(sum_at(s), sum_at(s) + lanes_, sum_at(s + half), sum_at(s), std::plus());
      }
    }
  }

  void solve() {
    const Index n = node_.layout.rows;
    const Index columns = node_.layout.columns;
    const Index width = n + columns;
    work_.resize(std::max(std::ssize(work_), n * width));
    for (Index l = 0; l < lanes_; ++l) {
      for (Index i = 0; i < n * n; ++i) work_[i / n * width + i % n] = at(0, i, l);
      for (Index i = 0; i < node_.size; ++i) work_[i / columns * width + n + i % columns] = at(1, i, l);
      generated::eliminate({work_.data(), 1}, n, width);
      for (Index i = 0; i < node_.size; ++i) out_[i * lanes_ + l] = work_[i / columns * width + n + i % columns];
    }
  }

  void largest() {
    for (Index l = 0; l < lanes_; ++l) {
      double best = at(0, 0, l);
      double place = 0;
      for (Index i = 1; i < in_[0].size; ++i) {
        const double x = at(0, i, l);
        if (x > best || (node_.layout.keeps_nan && std::isnan(x) && !std::isnan(best)))
          best = x, place = static_cast<double>(i);
      }
      out_[l] = node_.op == Op::largest ? best : place;
    }
  }

  const Node& node_;
  std::span<const View> in_;
  Index lanes_;
  std::vector<double>& work_;
  double* out_;
};

LYAPSIM_VECTOR_CLONES void carry_out(const Node& node, std::span<const View> operands, Index lanes,
                                     std::vector<double>& work, double* out) {
  Operation(node, operands, lanes, work, out).run();
}

}  // namespace

Evaluator::Evaluator(const Routine& routine, int lanes) : routine_(routine), lanes_(lanes) {
  // A single constant is copied to all lanes once, and not at every use.
  const auto room = [](const Node& node) { return node.operands.empty() ? 1 : node.size; };
  std::size_t total = 0;
  for (const Node& node : routine.nodes) total += room(node);
  numbers_.resize(total * lanes);
  double* next = numbers_.data();
  for (const Node& node : routine.nodes) {
    View& view = views_.emplace_back(View{own_.emplace_back(next), node.size == 1 ? 0 : lanes, false, node.size});
    if (node.op == Op::constant) std::fill_n(next, lanes, node.values->front());
    if (node.op == Op::constant && node.size > 1) view = {node.values->data(), 1, true, node.size};
    next += Index{room(node)} * lanes;
  }
}

void Evaluator::run(const Step& step, const Routine::Selection& only) {
  run_between(0, views_.size(), step, only);
  for (const Routine::Write& write : routine_.writes) {
    if (only.has(write.value)) make(write, step);
  }
}

void Evaluator::take_turns(const Routine::Loop& loop, const Step& step) {
  const double* const needed = views_[loop.needed].first;
  if (std::count(needed, needed + lanes_, 0.0) == lanes_) return;
  for (int turn = 0; turn < loop.count; ++turn) {
    std::fill_n(own_[loop.index], lanes_, turn);
    run_between(loop.index + 1, loop.end, step, {});
    for (const Routine::Write& write : loop.writes) make(write, step);
  }
}

void Evaluator::run_between(std::size_t begin, std::size_t end, const Step& step, const Routine::Selection& only) {
  for (std::size_t k = begin; k < end; ++k) {
    if (!only.has(k)) continue;
    const Node& node = routine_.nodes[k];
    const Index first = Index{node.layout.first} * lanes_;
    if (node.op == Op::state) views_[k].first = step.state + first;
    if (node.op == Op::draw) views_[k].first = step.draws.at(node.layout.stream) + first;
    if (node.op == Op::per_step && node.size == 1) std::fill_n(own_[k], lanes_, step.per_step[node.layout.first]);
    if (node.op == Op::per_step && node.size > 1) views_[k] = {step.per_step + node.layout.first, 1, true, node.size};
    if (node.op == Op::outcome) std::copy_n(step.outcomes, lanes_, own_[k]);
    if (node.op == Op::index) {
      const Routine::Loop& loop = routine_.loops.at(static_cast<int>(k));
      take_turns(loop, step);
      k = loop.end - 1;
    }
    if (node.operands.empty()) continue;
    operands_.clear();
    for (const int operand : node.operands) operands_.push_back(views_[operand]);
    carry_out(node, operands_, lanes_, work_, own_[k]);
  }
}

void Evaluator::make(const Routine::Write& write, const Step& step) {
  double* const array = write.variable >= 0 ? own_[write.variable] : step.state + Index{write.slot} * lanes_;
  const View& value = views_[write.value];
  for (Index i = 0; i < (write.in_place ? value.size : write.size); ++i) {
    const double* const from = value.first + i * value.stride;
    if (!write.in_place)
      value.shared ? std::fill_n(array + i * lanes_, lanes_, *from) : std::copy_n(from, lanes_, array + i * lanes_);
    for (Index l = 0; write.in_place && l < lanes_; ++l) {
      double& entry = array[(static_cast<Index>(views_[write.index].first[l]) + i) * lanes_ + l];
      entry = write.in_place == Op::add_at ? entry + from[l] : from[value.shared ? 0 : l];
    }
  }
}

std::vector<double> evaluate_constant(const Node& node, std::span<const Node* const> operands,
                                      std::span<const int> sizes) {
  std::vector<View> views;
  for (std::size_t k = 0; k < operands.size(); ++k)
    views.push_back({operands[k]->values->data(), operands[k]->size == 1 ? 0 : 1, false, sizes[k]});
  std::vector<double> values(node.size);
  std::vector<double> work;
  carry_out(node, views, 1, work, values.data());
  return values;
}

}  // namespace lyapsim::equations
