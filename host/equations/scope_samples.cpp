// What a rule reads of its problem's samples.
#include "host/equations/derivatives.hpp"
#include "host/equations/scope.hpp"

namespace lyapsim::equations {

void Scope::require_single(std::string_view word) const {
  if (!program_.sample.is_of_many) return;
  mistake(
      "{} is a part of one sample, and under {} or {} a step has many. Write the rule with f and jacobian, or drop "
      "that option.",
      word, spelled("batch"), spelled("sampling", "sweep"));
}

// The counts are kept only for a rule that reads them. In a step of many samples, each pair has its own.
Value Scope::visits(const std::string& name) {
  const Shape shape = Shape::vector(program_.dimension);
  const Term none = zeros(graph_, program_.dimension);
  const Sample& sample = program_.sample;
  if (!sample.is_tabular) return name == "visits" ? Value{{}, program_.step()} : Value{shape, none};
  if (!visit_counts_) {
    State& counts = program_.add_state("visits", shape, Owner::rule, none);
    visit_counts_ = counts.next = counts.now + sample.visited;
  }
  if (name == "visit_counts") return {shape, visit_counts_};
  if (!sample.is_of_many) return {{}, dot(when_ == When::now ? sample.phi : environment_->phi(when_), visit_counts_)};
  return {shape, sample.single.count > 1 ? visit_counts_ : select(0 < visit_counts_, visit_counts_, graph_.number(1))};
}

Value Scope::of_table(const std::string& name) {
  const Sample& sample = program_.sample;
  if (!sample.response && name != "row" && name != "rows")
    mistake("Only a built-in regression has {}. Read a problem's own table at row, with array(\"name\").", name);
  if (!sample.row) mistake("This problem has no {}: only a regression has, or a problem that calls draw_row.", name);
  if (name == "rows") return {{}, graph_.number(sample.rows)};
  require_single(name);
  if (name == "row") return index_below(sample.rows, sample.row);
  return name == "response" ? Value{{}, sample.response} : Value{Shape::vector(program_.dimension), sample.predictors};
}

Sample Scope::sample_in(const Expression& call) {
  const Sample& own = program_.sample;
  Sample one{.point = own.point,
             .f = own.f,
             .fault = own.fault,
             .matrix = own.matrix,
             .next_phi = own.next_phi,
             .is_of_many = own.is_of_many};
  const bool is_keyword = call.operands.back().kind == Expression::Kind::keyword;
  if (environment_ != nullptr && !own.outcome && (call.word == "mean_f" || (call.operands.size() > 1 && !is_keyword)))
    mistake("A rule that acts or counts episodes has one trajectory, and so can call neither mean_f nor f(x, k).");
  if (call.word == "mean_f") std::tie(one.f, one.fault) = mean_of_f(program_);
  if (call.operands.size() == 1) return one;
  const Expression& which = call.operands[1];
  if (is_keyword && which.word == "row") {
    const Term drawn = of_table("row").term;
    const Value given = evaluate(which.operands.front());
    if (given.size() > 1) mistake("A row is a number, and this is {}.", given.shape.text());
    const Pick pick = given.term == drawn ? Pick{.index = drawn, .fault = given.fault} : pick_one(given, own.rows);
    const Pairs pairs{{drawn, pick.index ? pick.index : graph_.number(pick.first)}};
    one.f = substituted(one.f, pairs), one.fault = either(substituted(one.fault, pairs), pick.fault);
    if (one.matrix) one.matrix = substituted(one.matrix, pairs);
    return one;
  }
  const Value k = evaluate(which);
  const auto range = k.size() == 1 ? whole_range(k.term) : std::nullopt;
  if (!range || range->first < 0 || range->second >= FurtherSamples::kMost) {
    mistake(
        "In {}(x, k), k is a whole number from 0 to under the limit of {}, which is made from numbers, parameters and "
        "the turns of loops.",
        call.word, figure(FurtherSamples::kMost));
  }
  if (!further_) further_.emplace(program_);
  return further_->at(one, k.term, static_cast<int>(range->second) + 1);
}

// jacobian(x) @ v is one derivative, where the matrix would take d of them.
Value Scope::of_sample(const Expression& call, const std::optional<Value>& direction) {
  const std::string& name = call.word;
  const bool may_choose = name == "f" || name == "jacobian";
  if (call.operands.empty() || call.operands.size() > (may_choose ? 2 : 1))
    mistake("{0} takes one argument, as in {0}(theta){1}.", name, may_choose ? ", and may name a sample after it" : "");
  const int d = program_.dimension;
  const Value x = evaluate(call.operands[0]);
  const Sample sample = sample_in(call);
  const auto at_point = [&](Shape shape, Term term) -> Value {
    if (when_ == When::next) return unknown_at_next(shape);
    const std::vector both =
        substituted(std::array{term, sample.fault}, {{sample.point, at_dimension(x, "the point")}});
    return {shape, both[0], either(either(x.fault, both[1]), direction ? direction->fault : graph_.number(0))};
  };
  if (name != "jacobian") return at_point(Shape::vector(d), name == "next_phi" ? sample.next_phi : sample.f);
  program_.reads_jacobian = true;
  if (direction && direction->shape == Shape::vector(d) && (!sample.matrix || sample.is_of_many))
    return at_point(direction->shape, derivative(sample.f, {{sample.point, direction->term}}));
  const Value matrix = at_point(Shape::matrix(d, d), sample.jacobian());
  return direction ? operation("@", std::array{matrix, *direction}) : matrix;
}

void Scope::finish() {
  if (further_) further_->finish();
}

}  // namespace lyapsim::equations
