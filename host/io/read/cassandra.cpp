// Cassandra's format: a stream of words, in which each statement begins with a keyword and a colon. A later statement
// overrides an earlier one, and * stands for all states or actions.
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "host/base/text/wording.hpp"
#include "host/io/read/lines.hpp"
#include "host/io/read/other_formats.hpp"
#include "host/model/problems/mdp_builder.hpp"

namespace lyapsim {
namespace {

class CassandraModel {
 public:
  CassandraModel(std::string_view text, std::string source) : source_(std::move(source)) {
    for (Lines lines(text); lines.next();) {
      for (std::string_view word : lines.words) {
        for (std::size_t size = 0; !word.empty(); word.remove_prefix(size)) {
          size = std::min(std::max<std::size_t>(word.find(':'), 1), word.size());
          words_.push_back({word.substr(0, size), lines.number});
        }
      }
    }
    while (at_ < words_.size()) read_statement();
  }

  [[nodiscard]] std::string table() const {
    std::string text = comments_ + fmt::format("state,action,next_state,probability,{}\n", payoff_);
    Statements rewards;
    for (const Entry& reward : rewards_) rewards[{reward.action, reward.state, reward.next}].push_back(&reward);
    Statements chances;
    for (const Entry& chance : chances_) chances[{chance.action, kAll, chance.next}].push_back(&chance);
    for (const auto& [pair, row] : rows_) {
      const auto [state, action] = pair;
      for (const auto& [next, probability] : row) {
        const Place place{action, state, next};
        text += fmt::format("{},{},{},{},{}\n", states_[state], actions_[action], states_[next], probability,
                            mean_reward(by_observation(rewards, place), chances, place));
      }
    }
    return text;
  }

 private:
  static constexpr int kAll = -1;
  using Names = std::vector<std::string>;

  struct Word {
    std::string_view text;
    std::int64_t line;
  };
  struct Subject {
    int action;
    std::optional<int> state, next;
  };
  // A reward, or the chance of an observation.
  struct Entry {
    int action, state, next, observation;
    double value;
  };
  using Place = std::array<int, 3>;  // an action, a state and a next state
  using Statements = std::map<Place, std::vector<const Entry*>>;

  // What the last statement that covers each observation gives it, or else 0.
  [[nodiscard]] std::vector<double> by_observation(const Statements& statements, const Place& place) const {
    std::vector<const Entry*> covering;
    for (unsigned wild = 0; wild < 8; ++wild) {
      Place key = place;
      for (unsigned k = 0; k < key.size(); ++k) key.at(k) = (wild >> k & 1U) != 0 ? kAll : key.at(k);
      if (const auto found = statements.find(key); found != statements.end())
        covering.insert(covering.end(), found->second.begin(), found->second.end());
    }
    std::ranges::sort(covering);
    std::vector<double> values(observations_.size());
    for (const Entry* entry : covering)
      each_of(entry->observation, observations_, [&](int o) { values[o] = entry->value; });
    return values;
  }

  [[nodiscard]] double mean_reward(const std::vector<double>& rewards, const Statements& all_chances,
                                   const Place& place) const {
    if (std::ranges::count(rewards, rewards.front()) == std::ssize(rewards)) return rewards.front();
    const std::vector<double> chances = by_observation(all_chances, place);
    const double sum = std::reduce(chances.begin(), chances.end());
    if (std::abs(sum - 1) > 1e-4) {
      refuse(
          "{}: the reward of the action {} on entering {} depends on the observation, whose probabilities there add up "
          "to {}. "
          "Give O statements that add up to 1.",
          source_, quote(actions_[place[0]]), quote(states_[place[2]]), sum);
    }
    return std::inner_product(chances.begin(), chances.end(), rewards.begin(), 0.0) / sum;
  }

  [[nodiscard]] std::string_view peek(std::size_t ahead = 0) const {
    return at_ + ahead < words_.size() ? words_[at_ + ahead].text : "";
  }
  bool skip(std::string_view word) {
    const bool found = peek() == word;
    at_ += found ? 1 : 0;
    return found;
  }
  [[nodiscard]] bool at_statement() const {
    return peek().empty() || peek(1) == ":" || (peek() == "start" && peek(2) == ":");
  }

  [[noreturn]] void refuse_word(std::string_view expected) const {
    refuse("{}, line {} has {} where Cassandra's format has {}. Correct it.", source_,
           words_[std::min(at_, words_.size() - 1)].line, peek().empty() ? "nothing more" : quote(peek()), expected);
  }

  double number() {
    const std::optional<double> value = parse_decimal(peek());
    if (!value) refuse_word("a number");
    ++at_;
    return *value;
  }

  Names names() {
    Names listed;
    for (; !at_statement(); ++at_) listed.emplace_back(peek());
    const std::optional<std::uint64_t> count = listed.size() == 1 ? parse_count(listed[0]) : std::nullopt;
    if (!count) return listed;
    check_size(static_cast<double>(*count));
    listed.clear();
    for (std::uint64_t k = 0; k < *count; ++k) listed.push_back(std::to_string(k));
    return listed;
  }

  void check_size(double count) const {
    if (count > MdpBuilder::kMaxTransitions)
      refuse("{} has more than {} transitions, which is the limit. Use a smaller model.", source_,
             figure(MdpBuilder::kMaxTransitions));
  }

  int index_among(const Names& known) {
    if (skip("*")) return kAll;
    const std::uint64_t index = parse_count(peek()).value_or(0);
    const auto found = parse_count(peek()) ? static_cast<std::ptrdiff_t>(std::min<std::uint64_t>(index, known.size()))
                                           : std::ranges::find(known, peek()) - known.begin();
    if (found == std::ssize(known))
      refuse_word(&known == &states_ ? "one of the states"
                                     : (&known == &actions_ ? "one of the actions" : "one of the observations"));
    ++at_;
    return static_cast<int>(found);
  }

  void read_statement() {
    if (!at_statement()) refuse_word("a keyword and a colon");
    const std::string_view keyword = peek();
    const std::string_view qualifier = peek(1);
    at_ += qualifier == ":" ? 2 : 3;
    if (keyword == "T") return read_transitions(subject());
    if (keyword == "R") return read_rewards(subject());
    if (keyword == "O") return read_chances();
    if (keyword == "states" || keyword == "actions") {
      Names& listed = keyword == "states" ? states_ : actions_;
      if (!listed.empty()) refuse_word("no second list of them");
      listed = names();
    } else if (keyword == "discount") {
      comments_ += fmt::format("# The model's discount is {0}, so give {1}.\n", peek(), spelled("discount", peek()));
      number();
    } else if (keyword == "values") {
      payoff_ = skip("cost") || skip("costs") ? "cost" : "reward";
      if (payoff_ == "reward" && !skip("reward") && !skip("rewards")) refuse_word("reward or cost");
    } else if (keyword == "observations") {
      if (!rewards_.empty() || !chances_.empty() || at_statement())
        refuse_word("the observations, before any O or R statement");
      observations_ = names();
      if (observations_.empty()) refuse_word("no fewer than one observation");
      comments_ +=
          "# The observations are left out: this is the MDP whose state is known. A reward is its mean over them.\n";
    } else if (keyword == "start") {
      comments_ += "# The start is left out, since it matters only where episodes end.\n";
      read_start(qualifier);
    } else {
      at_ -= 2;
      refuse_word("discount, values, states, actions, observations, start, T, O or R");
    }
  }

  template <class Body>
  static void each_of(int index, const Names& known, Body body) {
    for (int k = std::max(index, 0); k < (index == kAll ? std::ssize(known) : index + 1); ++k) body(k);
  }

  void set(int action, int state, int next, double probability) {
    each_of(action, actions_, [&](int a) {
      each_of(state, states_, [&](int s) {
        std::map<int, double>& row = rows_[{s, a}];
        entries_ -= static_cast<double>(row.size());
        if (next == kAll) row.clear();
        if (probability == 0) row.erase(next);
        if (probability != 0) each_of(next, states_, [&](int y) { row[y] = probability; });
        check_size(entries_ += static_cast<double>(row.size()));
      });
    });
  }

  // What a T or R statement is about. Its numbers run over the states that it does not name.
  Subject subject() {
    Subject named{index_among(actions_)};
    if (skip(":")) named.state = index_among(states_);
    if (skip(":")) named.next = index_among(states_);
    return named;
  }

  // Calls body(state, next) for each number of a row or of a whole matrix.
  template <class Body>
  void each_number(const Subject& named, Body body) const {
    each_of(named.state ? 0 : kAll, states_,
            [&](int s) { each_of(kAll, states_, [&](int next) { body(named.state.value_or(s), next); }); });
  }

  void read_transitions(const Subject& named) {
    const int action = named.action;
    const int state = named.state.value_or(kAll);
    if (named.next) return set(action, state, *named.next, number());
    if (skip("uniform")) return set(action, state, kAll, 1 / static_cast<double>(states_.size()));
    set(action, state, kAll, 0);
    if (skip("reset")) {
      return each_of(kAll, states_, [&](int next) {
        set(action, state, next, start_.empty() ? 1 / static_cast<double>(states_.size()) : start_[next]);
      });
    }
    if (!named.state && skip("identity")) return each_of(kAll, states_, [&](int s) { set(action, s, s, 1); });
    each_number(named, [&](int s, int next) { set(action, s, next, number()); });
  }

  // It is one state, a probability for each, or a list of those to include or exclude.
  void read_start(std::string_view qualifier) {
    if (states_.empty()) refuse_word("the states before the start");
    start_.clear();
    if (skip("uniform")) return;
    start_.resize(states_.size());
    const std::size_t first = at_;
    while (!at_statement()) ++at_;
    const std::size_t words = std::exchange(at_, first) - first;
    if (qualifier == ":" && words == states_.size() && parse_decimal(peek())) {
      for (double& probability : start_) probability = number();
      return;
    }
    while (!at_statement()) each_of(index_among(states_), states_, [&](int state) { start_[state] = 1; });
    for (double& weight : start_) weight = qualifier == "exclude" ? 1 - weight : weight;
    const double count = std::reduce(start_.begin(), start_.end());
    for (double& weight : start_) weight /= std::max(count, 1.0);
  }

  // For the observation that the statement names, or else a number for each.
  void read_by_observation(std::vector<Entry>& entries, const Place& place) {
    const auto add = [&](int observation) { entries.push_back({place[0], place[1], place[2], observation, number()}); };
    skip(":") ? add(index_among(observations_)) : each_of(kAll, observations_, add);
  }

  void read_chances() {
    const int action = index_among(actions_);
    const bool names_next = skip(":");
    const int next = names_next ? index_among(states_) : kAll;
    if (skip("uniform")) {
      chances_.push_back({action, kAll, next, kAll, 1 / static_cast<double>(observations_.size())});
    } else if (!names_next && skip("identity")) {
      chances_.push_back({action, kAll, kAll, kAll, 0});
      for (int k = 0; k < std::min(std::ssize(states_), std::ssize(observations_)); ++k)
        chances_.push_back({action, kAll, k, k, 1});
    } else if (names_next) {
      read_by_observation(chances_, {action, kAll, next});
    } else {
      each_of(kAll, states_, [&](int each) { read_by_observation(chances_, {action, kAll, each}); });
    }
  }

  void read_rewards(const Subject& named) {
    const auto read_one = [&](int state, int next) { read_by_observation(rewards_, {named.action, state, next}); };
    named.next ? read_one(named.state.value_or(kAll), *named.next) : each_number(named, read_one);
  }

  std::string source_, comments_, payoff_ = "reward";
  std::vector<Word> words_;
  std::size_t at_ = 0;
  Names states_, actions_, observations_{"*"};
  std::vector<double> start_;                                  // empty if it is uniform
  std::map<std::pair<int, int>, std::map<int, double>> rows_;  // by state and action
  double entries_ = 0;
  std::vector<Entry> rewards_, chances_;
};

}  // namespace

bool looks_like_cassandra(std::string_view text) {
  constexpr std::array<std::string_view, 3> kKeywords{"states", "actions", "T"};
  std::array<bool, kKeywords.size()> found{};
  for (Lines lines(text.substr(0, 1U << 20U)); lines.next();) {
    const std::string_view first = lines.words[0];
    const bool has_colon =
        first.find(':') != std::string_view::npos || (lines.words.size() > 1 && lines.words[1].starts_with(':'));
    for (std::size_t k = 0; k < kKeywords.size(); ++k)
      found.at(k) = found.at(k) || (has_colon && first.substr(0, first.find(':')) == kKeywords.at(k));
  }
  return std::ranges::all_of(found, std::identity());
}

std::string convert_cassandra(std::string_view text, const std::string& source) {
  return CassandraModel(text, source).table();
}

}  // namespace lyapsim
