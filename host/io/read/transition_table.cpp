#include <algorithm>
#include <cctype>
#include <map>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/model_readers.hpp"
#include "host/io/read/table.hpp"
#include "host/model/problems/mdp_builder.hpp"

namespace lyapsim {
namespace {

enum class Column : std::uint8_t {
  state,
  action,
  next_state,
  probability,
  reward,
  cost,
  deviation,
  terminated,
  model,
  index
};

constexpr std::string_view kExpectedHeader = "state,action,next_state,probability,reward";

// Without letter case, spaces or punctuation, but for the prime of s'.
std::string plain_name(std::string_view text) {
  std::string name;
  for (const unsigned char c : text) {
    if (std::isalnum(c) != 0 || c == '\'' || c >= 0x80) name += static_cast<char>(std::tolower(c));
  }
  return name;
}

std::optional<Column> column_named(const std::string& heading) {
  using enum Column;
  static const std::map<std::string, Column> kNames{{"state", state},
                                                    {"idstatefrom", state},
                                                    {"from", state},
                                                    {"fromstate", state},
                                                    {"s", state},
                                                    {"action", action},
                                                    {"idaction", action},
                                                    {"a", action},
                                                    {"nextstate", next_state},
                                                    {"idstateto", next_state},
                                                    {"to", next_state},
                                                    {"tostate", next_state},
                                                    {"s'", next_state},
                                                    {"probability", probability},
                                                    {"prob", probability},
                                                    {"p", probability},
                                                    {"reward", reward},
                                                    {"r", reward},
                                                    {"cost", cost},
                                                    {"rewarddeviation", deviation},
                                                    {"costdeviation", deviation},
                                                    {"terminated", terminated},
                                                    {"done", terminated},
                                                    {"idoutcome", model},
                                                    {"", index},
                                                    {"unnamed0", index},
                                                    {"index", index}};
  const auto found = kNames.find(plain_name(heading));
  return found == kNames.end() ? std::nullopt : std::optional(found->second);
}

// A title may use a few of the names too, but among many other words.
bool is_header(const Table::Cells& cells) {
  int known = 0;
  int unknown = 0;
  for (const std::string& cell : cells) {
    const std::optional<Column> column = column_named(cell);
    if (column != Column::index) ++(column ? known : unknown);
  }
  return known >= 5 || (known >= 3 && unknown <= 2);
}

[[noreturn]] void refuse_other_table(const Table::Cells& first, const std::string& source) {
  if (holds_only_numbers(first)) {
    refuse(
        "{} has no header that names its columns. For an MDP, make the first line {} (or cost). For a regression, "
        "name the columns in the first line, and the one to predict with {}.",
        source, kExpectedHeader, spelled("response"));
  }
  refuse(
      "{} begins with the row {}. If it is a table of data, name the column to predict, as in {}. If it is a "
      "transition table, give it the header {} (or cost).",
      source, listing_of_cells(first), spelled("response", shell_word(first.back())), kExpectedHeader);
}

std::map<Column, std::size_t> find_columns(const Table& table, const std::string& source,
                                           std::vector<std::string>& warnings) {
  std::map<Column, std::size_t> columns;
  std::vector<std::string> all;
  std::vector<std::string> ignored;
  for (const std::string& heading : table.header()) {
    const std::optional<Column> column = column_named(heading);
    all.push_back(quote(heading));
    if (!column) ignored.push_back(all.back());
    if (!column || column == Column::index) continue;
    if (const auto [earlier, fresh] = columns.emplace(*column, all.size() - 1); !fresh) {
      refuse("{}: the columns {} and {} mean the same. Keep one.", source, all[earlier->second], all.back());
    }
  }
  if (columns.contains(Column::reward) && columns.contains(Column::cost)) {
    refuse("{} has both a reward and a cost column. Keep the one to optimise.", source);
  }
  const Column payoff = columns.contains(Column::cost) ? Column::cost : Column::reward;
  for (const auto& [column, name] : {std::pair{Column::state, "state"},
                                     {Column::action, "action"},
                                     {Column::next_state, "next_state"},
                                     {Column::probability, "probability"},
                                     {payoff, "reward or cost"}}) {
    if (columns.contains(column)) continue;
    refuse(
        "{} has no {} column, only {}. A transition table needs the columns {} (or cost). Add the one that is missing, "
        "or rename it.",
        source, name, listing(all), kExpectedHeader);
  }
  if (!ignored.empty())
    warnings.push_back(fmt::format("These columns of {} were not used: {}.", source, listing(ignored)));
  return columns;
}

bool read_flag(const Table& table, std::size_t column) {
  const double number = table.cell(column).empty() ? 0 : parse_any_value(table.cell(column)).value_or(-1);
  if (number == 0 || number == 1) return number == 1;
  refuse("{}: the column {} holds {}. Write true or false, or 1 or 0.", table.where(), quote(table.header()[column]),
         quote(table.cell(column)));
}

// A line that begins with # is mostly a transition that was commented out. It is a row if its first column holds words
// that are not read, such as ids, or if it names a state, and the other column of states has such names too.
void take_marked_rows(Table& table, const std::map<Column, std::size_t>& columns, std::vector<std::string>& warnings) {
  if (!table.has_marked_lines()) return;
  const auto is_transition = [at = columns.at(Column::probability)](const Table::Cells& cells) {
    return at > 0 && holds_number(cells[at]);
  };
  const std::size_t state = columns.at(Column::state);
  const std::size_t next_state = columns.at(Column::next_state);
  bool names_are_marked = false;
  bool begin_with_numbers = false;
  Table all = table;
  all.take_marked_rows(is_transition);
  while (all.next_row()) {
    names_are_marked = names_are_marked || all.cell(std::max(state, next_state)).starts_with('#');
    begin_with_numbers = begin_with_numbers || number_in_cell(all.cell(0));
  }
  const bool is_read = std::ranges::any_of(columns, [](const auto& column) { return column.second == 0; });
  if (is_read ? names_are_marked && std::min(state, next_state) == 0 : !begin_with_numbers) {
    table.take_marked_rows(is_transition);
  } else if (all.marked_rows() > 0) {
    warnings.push_back(
        fmt::format("Transitions of {} that begin with # were left out as comments: {} in all. To keep one, put its "
                    "first value in quotes.",
                    table.source(), all.marked_rows()));
  }
}

}  // namespace

Mdp read_transition_table(std::string text, NamedArrays& arrays) {
  const std::string& source = arrays.source();
  std::vector<std::string>& warnings = arrays.remarks.warnings;
  Table table(std::move(text), source, is_header);
  if (table.header().empty()) refuse_other_table(table.first_row(), source);
  const std::map<Column, std::size_t> columns = find_columns(table, source, warnings);
  const bool costs = columns.contains(Column::cost);
  take_marked_rows(table, columns, warnings);

  MdpBuilder builder(source, "line");
  std::optional<std::string> model;
  const auto cell = [&](Column column) -> const std::string& { return table.cell(columns.at(column)); };
  while (table.next_row()) {
    if (columns.contains(Column::model) && !model) model = cell(Column::model);
    if (model && model != cell(Column::model)) {
      refuse("{}: the table holds several models, numbered by its idoutcome column. Keep the rows of one of them.",
             table.where());
    }
    const PrintedNumber probability = table.number(columns.at(Column::probability));
    builder.add({.state = cell(Column::state),
                 .action = cell(Column::action),
                 .next_state = cell(Column::next_state),
                 .probability = probability.value,
                 .reward = table.number(columns.at(costs ? Column::cost : Column::reward)).value,
                 .terminated = columns.contains(Column::terminated) && read_flag(table, columns.at(Column::terminated)),
                 .decimals = probability.decimals,
                 .place = table.line(),
                 .reward_deviation =
                     columns.contains(Column::deviation) ? table.number(columns.at(Column::deviation)).value : 0});
  }
  arrays.remarks.notes.push_back(
      fmt::format("It is a transition table, with the columns {}.", listing(table.header())));
  table.add_notes(arrays.remarks.notes);
  if (arrays.has(Role::terminal)) builder.expect_terminal_states();
  return std::move(builder).build(arrays.discount(), costs ? Objective::minimise_cost : Objective::maximise_reward,
                                  warnings);
}

}  // namespace lyapsim
