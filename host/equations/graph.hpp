#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <stdexcept>
#include <tuple>

#include "host/equations/node.hpp"

// The expression graph, from which come the evaluator's work, derivatives and generated source.
namespace lyapsim::equations {

class Graph;

// A node of a graph, which must outlive it.
struct Term {
  Graph* graph = nullptr;
  int id = 0;

  const Node* operator->() const;
  [[nodiscard]] Term operand(std::size_t k) const { return {graph, (*this)->operands[k]}; }
  [[nodiscard]] int size() const { return (*this)->size; }
  // Every entry is this literal.
  [[nodiscard]] bool is(double number) const;
  // Its entries, if they are known before the run.
  [[nodiscard]] std::optional<std::vector<double>> known() const;
  explicit operator bool() const { return graph != nullptr; }
  bool operator==(const Term&) const = default;
};

// Its message says which limit was passed.
class TooLarge : public std::runtime_error {
  using runtime_error::runtime_error;
};

inline constexpr int kMostEntries = 1 << 22;

// Equal expressions are one node, and constants are evaluated at once.
class Graph {
 public:
  Graph() = default;
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;

  Term number(double value);
  // Generated source reads these at run time, so their values do not change it.
  Term table(std::vector<double> values);
  // 0, 1, …, size − 1
  Term positions(int size);
  Term leaf(Op op, int size, Layout layout = {});
  Term placeholder(int size) { return leaf(Op::placeholder, size, {.first = static_cast<int>(nodes_.size())}); }

  // The operation, in a form that keeps the structure of its operands: see simplify.hpp.
  Term make(Op op, std::vector<Term> operands, Layout layout = {});

  [[nodiscard]] const Node& operator[](int id) const { return nodes_[id]; }

  // A number that no other loop or variable has.
  int fresh_number() { return ++numbered_; }
  [[nodiscard]] std::size_t size() const { return nodes_.size(); }

  // For generated code. Theory needs every loop unrolled.
  bool keeps_loops = false;

  // Users' text is held to limits, and what theory derives from it is not.
  void lift_limits() { limited_ = false; }

 private:
  Term add(Node node);
  void fold(Node& node);

  std::deque<Node> nodes_;
  std::map<std::tuple<Op, int, std::vector<int>, Layout>, int> made_;
  std::map<std::uint64_t, int> numbers_;
  double folding_work_ = 0;
  bool limited_ = true;
  int numbered_ = 0;
};

inline const Node* Term::operator->() const { return &(*graph)[id]; }

// Multiply-adds or the like, for one replication.
double cost_of(const Node& node, int first_operand_size);

inline Term apply(Op op, Term x) { return x.graph->make(op, {x}); }
inline Term apply(Op op, Term a, Term b) { return a.graph->make(op, {a, b}); }
inline Term apply(Op op, Term a, double b) { return apply(op, a, a.graph->number(b)); }
inline Term apply(Op op, double a, Term b) { return apply(op, b.graph->number(a), b); }

template <class A, class B>
concept Operands = (std::same_as<A, Term> && (std::same_as<B, Term> || std::is_arithmetic_v<B>)) ||
                   (std::is_arithmetic_v<A> && std::same_as<B, Term>);

// clang-format off
template <class A, class B> requires Operands<A, B> Term operator+(A a, B b) { return apply(Op::add, a, b); }
template <class A, class B> requires Operands<A, B> Term operator-(A a, B b) { return apply(Op::subtract, a, b); }
template <class A, class B> requires Operands<A, B> Term operator*(A a, B b) { return apply(Op::multiply, a, b); }
template <class A, class B> requires Operands<A, B> Term operator/(A a, B b) { return apply(Op::divide, a, b); }
template <class A, class B> requires Operands<A, B> Term operator<(A a, B b) { return apply(Op::less, a, b); }
template <class A, class B> requires Operands<A, B> Term operator<=(A a, B b) { return apply(Op::less_equal, a, b); }
// clang-format on
inline Term operator-(Term x) { return apply(Op::negate, x); }

inline Term select(Term condition, Term yes, Term no) { return yes.graph->make(Op::select, {condition, yes, no}); }
// 1 where x is not 0.
inline Term truth(Term x) { return apply(Op::not_equal, x, 0.0); }
inline Term either(Term a, Term b) { return a.is(0) ? b : (b.is(0) ? a : apply(Op::maximum, a, b)); }

// An index must be in range, and may be absent.
Term gather(Term array, Term index, Layout layout);
inline Term entries(Term array, Term index, int first, int count) {
  return gather(array, index, {.first = first, .columns = count, .column_stride = 1});
}
inline Term entry(Term array, Term index) { return entries(array, index, 0, 1); }
inline Term entry(Term array, int index) { return entries(array, {}, index, 1); }
// x itself, if it has this size already.
inline Term repeated(Term x, int size) { return x.size() == size ? x : gather(x, {}, {.columns = size}); }
inline Term zeros(Graph& graph, int size) { return repeated(graph.number(0), size); }
inline Term add_at(Term array, Term index, Term x) { return x.graph->make(Op::add_at, {array, index, x}); }
inline Term set_window(Term array, Term index, Term values) {
  return array.graph->make(Op::set_window, {array, index, values});
}
inline Term join(std::vector<Term> parts) {
  Graph& graph = *parts.front().graph;
  return graph.make(Op::join, std::move(parts));
}

inline Term product(Term a, Term b, int rows, int inner, int columns) {
  return a.graph->make(Op::product, {a, b}, {.rows = rows, .columns = columns, .inner = inner});
}
inline Term dot(Term a, Term b) { return product(a, b, 1, a.size(), 1); }
inline Term sum(Term x) { return dot(x, repeated(x.graph->number(1), x.size())); }
inline Term outer(Term a, Term b) { return product(a, b, a.size(), 1, b.size()); }
Term transposed(Term matrix, int rows, int columns);

}  // namespace lyapsim::equations
