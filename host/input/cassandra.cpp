// Cassandra's format: a stream of words, in which each statement begins with a keyword and a colon. A later statement
// overrides an earlier one, and * stands for all states or actions.
#include <array>
#include <map>

#include "host/input/lines.hpp"
#include "host/input/other_formats.hpp"
#include "host/problems/mdp_builder.hpp"
#include "host/text/wording.hpp"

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
    std::map<std::pair<int, int>, std::vector<const Reward*>> rewards;  // by state and action, in order
    for (const Reward& reward : rewards_) rewards[{reward.state, reward.action}].push_back(&reward);
    for (const auto& [pair, row] : rows_) {
      const auto [state, action] = pair;
      for (const auto& [next, probability] : row) {
        const Reward* latest = nullptr;
        for (const auto& key : {pair, {kAll, action}, {state, kAll}, {kAll, kAll}}) {
          for (const Reward* reward : rewards[key]) {
            if ((reward->next == kAll || reward->next == next) && (latest == nullptr || reward > latest))
              latest = reward;
          }
        }
        text += fmt::format("{},{},{},{},{}\n", states_[state], actions_[action], states_[next], probability,
                            latest != nullptr ? latest->value : 0);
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
  struct Reward {
    int action, state, next;
    double value;
  };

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
    if (found == std::ssize(known)) refuse_word(&known == &states_ ? "one of the states" : "one of the actions");
    ++at_;
    return static_cast<int>(found);
  }

  void read_statement() {
    if (!at_statement()) refuse_word("a keyword and a colon");
    const std::string_view keyword = peek();
    at_ += peek(1) == ":" ? 2 : 3;
    if (keyword == "T") return read_transitions(subject());
    if (keyword == "R") return read_rewards(subject());
    if (keyword == "states" || keyword == "actions") {
      Names& listed = keyword == "states" ? states_ : actions_;
      if (!listed.empty()) refuse_word("no second list of them");
      listed = names();
    } else if (keyword == "discount") {
      comments_ += fmt::format("# The model's discount is {0}, so give {1}.\n", peek(), spelled("discount", peek()));
      number();
    } else if (keyword == "values") {
      payoff_ = skip("cost") ? "cost" : "reward";
      skip("reward");
    } else if (keyword == "observations") {
      observations_ = names().size();
      comments_ += "# The observations are left out: this is the MDP whose state is known.\n";
    } else if (keyword == "start" || keyword == "O") {
      if (keyword == "start") comments_ += "# The start is left out, since it matters only where episodes end.\n";
      while (keyword == "O" && peek(1) == ":") at_ += 2;
      while (!at_statement()) ++at_;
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
    if (!named.state && skip("identity")) return each_of(kAll, states_, [&](int s) { set(action, s, s, 1); });
    each_number(named, [&](int s, int next) { set(action, s, next, number()); });
  }

  // One for each observation, all alike.
  double reward_for_all_observations() {
    const double value = number();
    for (std::size_t k = 1; k < observations_; ++k) {
      if (parse_decimal(peek()) != value)
        refuse_word("the same reward for every observation, if it is to become a table");
      ++at_;
    }
    return value;
  }

  void read_rewards(const Subject& named) {
    const bool has_observation = named.next && skip(":");
    if (has_observation && !skip("*")) refuse_word("a * for the observation, if it is to become a table");
    const auto read_one = [&](int state, int next) {
      rewards_.push_back({named.action, state, next, has_observation ? number() : reward_for_all_observations()});
    };
    named.next ? read_one(named.state.value_or(kAll), *named.next) : each_number(named, read_one);
  }

  std::string source_, comments_, payoff_ = "reward";
  std::vector<Word> words_;
  std::size_t at_ = 0, observations_ = 0;
  Names states_, actions_;
  std::map<std::pair<int, int>, std::map<int, double>> rows_;  // by state and action
  double entries_ = 0;
  std::vector<Reward> rewards_;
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
