#include "host/equations/samples.hpp"

#include <algorithm>
#include <utility>

#include "host/equations/draw_cells.hpp"
#include "host/equations/value.hpp"

namespace lyapsim::equations {
namespace {

constexpr std::array kBothLaws{Law::normal, Law::uniform};

std::vector<Term*> terms_of(Sample& s) {
  std::vector<Term*> all{&s.f, &s.fault, &s.matrix, &s.visited, &s.row, &s.outcome};
  std::erase_if(all, [](const Term* x) { return !*x; });
  return all;
}

std::vector<Term*> terms_of_problem(Program& program) {
  std::vector<Term*> all = terms_of(program.sample);
  Sample& s = program.sample;
  for (Term* part : {&s.phi, &s.next_phi, &s.reward, &s.predictors, &s.response, &program.fault}) {
    if (*part) all.push_back(part);
  }
  for (State& state : program.states) all.push_back(&state.next);
  for (Measure& measure : program.measures) all.push_back(&measure.value);
  return all;
}

std::vector<Term> values_at(const std::vector<Term*>& places) {
  std::vector<Term> values(places.size());
  std::ranges::transform(places, values.begin(), [](const Term* x) { return *x; });
  return values;
}

void replace_at(const std::vector<Term*>& places, const Pairs& pairs) {
  const std::vector<Term> values = substituted(values_at(places), pairs);
  for (std::size_t k = 0; k < places.size(); ++k) *places[k] = values[k];
}

bool is_problems_draw(Term x) {
  return x->op == Op::draw && x->layout.stream == stream_of(Owner::problem, law_of(x->layout.stream));
}

std::vector<State*> problem_states(Program& program) {
  std::vector<State*> states;
  for (State& state : program.states) {
    if (state.owner == Owner::problem) states.push_back(&state);
  }
  return states;
}

// Replaces a problem's draws by so many sets of the owner's, and pairs each with that of one set.
Pairs drawn_anew(Program& program, Owner owner, int sets, Term set) {
  Pairs windows;
  std::vector<Term> terms = values_at(terms_of_problem(program));
  if (program.estimate) terms.push_back(program.estimate);
  for (const Law law : kBothLaws) {
    const int each = std::exchange(program.draws.at(stream_of(Owner::problem, law)), 0);
    const Term all = each > 0 ? program.draw(owner, law, std::int64_t{each} * sets) : Term{};
    for (const Term x : ancestors(terms)) {
      if (is_problems_draw(x) && x->layout.inner == 0 && law_of(x->layout.stream) == law)
        windows.emplace_back(x, entries(all, set * each, x->layout.first, x.size()));
    }
  }
  return windows;
}

// The states move in a loop of their own, which records what f reads of them. So f can be evaluated at any point
// without moving them again, and a large state that only picks the sample is changed in place. An outcome from an alias
// table is recorded too, since two short chains of loads overlap better than a long one.
void record_states(Program& program, Loop& loop) {
  const std::vector<State*> states = problem_states(program);
  Sample& sample = program.sample;
  std::vector<Term*> readers = terms_of(sample);
  readers.push_back(&program.fault);
  for (Measure& measure : program.measures) readers.push_back(&measure.value);
  const Term pick = sample.row ? sample.row : sample.outcome;
  std::vector<Term> recorded;
  if (pick && ((pick->depends & Depends::kState) != 0 || pick->op == Op::select)) recorded.push_back(pick);
  const std::vector<Term> read = ancestors(values_at(readers), [&](Term x) { return x == pick; });
  Pairs to_variables;
  for (const State* state : states) {
    to_variables.emplace_back(state->now, loop.variable(state->now));
    if (std::ranges::count(read, state->now) > 0 && state->now != pick) recorded.push_back(state->now);
  }
  Pairs nexts;
  for (const Term x : recorded) {
    const Term record = loop.variable(zeros(program.graph, loop.count * x.size()));
    nexts.emplace_back(record, set_window(record, loop.index * x.size(), substituted(x, to_variables)));
  }
  for (std::size_t k = 0; k < states.size(); ++k)
    nexts.emplace_back(to_variables[k].second, substituted(states[k]->next, to_variables));
  const std::vector<Term> results = nexts.empty() ? std::vector<Term>() : loop.results(nexts);
  Pairs from_records;
  for (std::size_t k = 0; const Term x : recorded)
    from_records.emplace_back(x, entries(results[k++], loop.index * x.size(), 0, x.size()));
  replace_at(readers, from_records);
  for (std::size_t k = recorded.size(); State * state : states) state->next = results[k++];
}

// The turns of a loop as every combination of some digits.
class Digits {
 public:
  explicit Digits(std::vector<std::size_t> bases) : bases_(std::move(bases)) {
    for (const std::size_t base : bases_) turns *= static_cast<double>(base);
    if (turns > kMostTurns) mistake("mean_f would sum over more than the limit of {} samples.", figure(kMostTurns));
  }

  // From the first digit on.
  Term next(Term index) {
    const auto base = static_cast<double>(bases_[taken_++]);
    const Term above = unit_ == 1 ? index : apply(Op::floor, index / unit_);
    unit_ *= base;
    return unit_ == turns ? above : above - base * apply(Op::floor, above / base);
  }

  double turns = 1;

 private:
  std::vector<std::size_t> bases_;
  std::size_t taken_ = 0;
  double unit_ = 1;
};

// With 0 for the Gaussians, and a placeholder for the row or the outcome.
std::vector<Term> finite_part(Program& program, Term pick, Term in_its_place) {
  const Sample::Single& single = program.sample.single;
  std::vector terms = substituted(std::array{single.f, single.fault}, pick ? Pairs{{pick, in_its_place}} : Pairs{});
  std::vector<Term> normals;
  Pairs to_zero;
  for (const Term x : ancestors(terms)) {
    if (x->op == Op::state) mistake("mean_f needs a finite sum, and this problem has states or an eligibility trace.");
    if (x->op == Op::draw && law_of(x->layout.stream) == Law::normal)
      to_zero.emplace_back(normals.emplace_back(x), zeros(program.graph, x.size()));
  }
  if (!dependence_of(terms, normals).affine)
    mistake("mean_f needs a finite sum, and f is not linear in its Gaussian draws.");
  return substituted(terms, to_zero);
}

}  // namespace

void replace_in_problem(Program& program, const Pairs& pairs) { replace_at(terms_of_problem(program), pairs); }

void take_many(Program& program, Loop& loop, double weight) {
  replace_in_problem(program, drawn_anew(program, Owner::problem, loop.count, loop.index));
  record_states(program, loop);
  Sample& sample = program.sample;
  for (Term* part : {&sample.f, &sample.matrix, &sample.visited}) {
    if (*part) *part = weight * loop.sum(*part);
  }
  for (Term* fault : {&sample.fault, &program.fault}) *fault = loop.any(*fault);
  for (Measure& measure : program.measures) measure.value = loop.sum(measure.value) / loop.count;
  sample.is_of_many = true;
}

void give_draws_to_rule(Program& program) {
  program.replace(drawn_anew(program, Owner::rule, 1, program.graph.number(0)));
}

std::pair<Term, Term> mean_of_f(Program& program) {
  Graph& graph = program.graph;
  const Sample::Single& single = program.sample.single;
  const std::vector<double>& weights = single.outcome_weights;
  const Term pick = graph.placeholder(1);
  const std::vector<Term> terms = finite_part(program, weights.empty() ? single.row : graph.leaf(Op::outcome, 1), pick);
  const std::size_t picks = weights.empty() ? std::max(program.sample.rows, 1) : weights.size();
  std::vector<DrawCells> uniforms = cells_of(terms, program.draws);
  std::erase_if(uniforms, [](const DrawCells& draw) { return draw.stream != stream_of(Owner::problem, Law::uniform); });
  std::vector bases{picks};
  for (const DrawCells& draw : uniforms) {
    if (draw.continuous)
      mistake("mean_f needs a finite sum, and f has a draw that is continuous, or whose chances depend on theta.");
    if (draw.is_read()) bases.push_back(draw.cells());
  }
  Digits digits(bases);
  Loop loop(graph, static_cast<int>(digits.turns));
  Pairs values{{pick, digits.next(loop.index)}};
  Term weight =
      weights.empty() ? graph.number(1.0 / static_cast<double>(picks)) : entry(graph.table(weights), values[0].second);
  std::vector<Term> drawn;
  for (const DrawCells& draw : uniforms) {
    const Term edges =
        draw.is_read() ? entries(graph.table(draw.edges), digits.next(loop.index), 0, 2) : graph.positions(2);
    drawn.push_back((entry(edges, 0) + entry(edges, 1)) / 2);
    weight = weight * (entry(edges, 1) - entry(edges, 0));
  }
  for (const Term x : ancestors(terms)) {
    if (x->op == Op::draw) values.emplace_back(x, entries(join(drawn), {}, x->layout.first, x.size()));
  }
  const std::vector<Term> each = substituted(terms, values);
  return {loop.sum(single.count * weight * each[0]), loop.any(each[1])};
}

FurtherSamples::FurtherSamples(Program& program)
    : program_(program), draws_(program.draws), first_draws_(program.first_draws) {
  for (const State* state : problem_states(program)) states_.push_back(*state);
}

Pairs FurtherSamples::pairs_for(std::span<const Term> terms, Term k, const All& all) const {
  Pairs pairs;
  for (const Term x : ancestors(terms)) {
    const bool is_state = std::ranges::count(states_, x, &State::now) > 0;
    if (!is_state && !is_problems_draw(x)) continue;
    const int each = is_state ? x.size() : (x->layout.inner == 0 ? draws_ : first_draws_).at(x->layout.stream);
    pairs.emplace_back(x, entries(all(x, each), k * each, is_state ? 0 : x->layout.first, x.size()));
  }
  if (const Sample& sample = program_.sample; sample.agents > 0) {
    const bool is_below = whole_range(k).value().second < sample.agents;
    pairs.emplace_back(sample.draws_agent, program_.graph.number(0));
    pairs.emplace_back(sample.given_agent, is_below ? k : k - sample.agents * apply(Op::floor, k / sample.agents));
  }
  return pairs;
}

Sample FurtherSamples::at(Sample one, Term k, int count) {
  program_.further_samples = std::max(program_.further_samples, count);
  replace_at(terms_of(one), pairs_for(values_at(terms_of(one)), k, [&](Term leaf, int each) {
               if (std::int64_t{each} * count > 2 * kMostEntries)
                 throw TooLarge("The samples have too many draws or states.");
               auto& [placeholder, of] = placeholders_[{leaf.id, count}];
               if (!placeholder) placeholder = program_.graph.placeholder(each * count), of = leaf;
               return placeholder;
             }));
  return one;
}

void FurtherSamples::finish() {
  const int count = program_.further_samples;
  std::map<std::pair<int, int>, Term> streams;
  std::map<int, Term> states;
  const All all = [&](Term leaf, int each) {
    if (leaf->op == Op::state) return states.at(leaf.id);
    Term& own = streams[{leaf->layout.stream, leaf->layout.inner}];
    if (!own)
      own =
          program_.draw(Owner::rule, law_of(leaf->layout.stream), std::int64_t{each} * count, leaf->layout.inner != 0);
    return own;
  };
  std::vector<State*> copies;
  for (const State& state : states_) {
    Loop loop(program_.graph, count);
    const Term first = loop.joined(substituted(state.first, pairs_for({&state.first, 1}, loop.index, all)));
    copies.push_back(
        &program_.add_state(state.name + " of each sample", Shape::vector(first.size()), Owner::problem, first));
    states[state.now.id] = copies.back()->now;
  }
  Pairs wholes;
  for (const auto& [key, both] : placeholders_) {
    const auto [placeholder, leaf] = both;
    wholes.emplace_back(placeholder,
                        entries(all(leaf, placeholder.size() / std::get<1>(key)), {}, 0, placeholder.size()));
  }
  program_.replace(wholes);
  if (states_.empty()) return;
  Loop loop(program_.graph, count);
  for (auto& [id, each] : states) each = loop.variable(each);
  Pairs nexts;
  for (const State& state : states_) {
    const Term before = states.at(state.now.id);
    const Term own = substituted(state.next, pairs_for({&state.next, 1}, loop.index, all));
    nexts.emplace_back(before, set_window(before, loop.index * own.size(), own));
  }
  for (std::size_t k = 0; const Term next : loop.results(nexts)) copies[k++]->next = next;
}

}  // namespace lyapsim::equations
