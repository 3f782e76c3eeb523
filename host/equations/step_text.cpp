#include "host/equations/step_text.hpp"

#include "host/equations/coordinates.hpp"
#include "host/equations/program.hpp"

namespace lyapsim::equations {
namespace {

constexpr int kMostLocals = 512;            // numbers, of states and of other values alike
constexpr int kMostGpuStateLocals = 80;     // which leave a thread a third of its registers
constexpr int kLongestUnrolled = 32;        // loop
constexpr double kMostUnrolledCost = 1500;  // of a step whose loops are unrolled, since that slows the compiler

using Home = StepText::Array::Home;

// On a GPU, an array is in registers only if its loops are unrolled, and short ones must be.
int longest_unrolled(const Routine& routine, const std::optional<GpuTeam>& team) {
  if (routine.length() <= kMostUnrolledCost * (team && team->shares_steps ? team->lanes : 1)) return kLongestUnrolled;
  return team ? kLongArray - 1 : 2;
}

}  // namespace

StepText::StepText(const Routine& routine, const Target& target, InMemory& in_memory)
    : routine_(routine),
      team_(std::holds_alternative<GpuTeam>(target) ? std::optional(std::get<GpuTeam>(target)) : std::nullopt),
      across_coordinates_(!team_ && std::get<Across>(target) == Across::coordinates),
      in_memory_(in_memory),
      longest_unrolled_(longest_unrolled(routine, team_)),
      largest_local_(team_ ? longest_unrolled_ : (across_coordinates_ ? kLongArray - 1 : kLargestLocal)) {
  write_in(Stage::rest);
}

Generated StepText::finish(std::string_view name, const StepSizes& sizes) && {
  constexpr std::array kFunctions{"read_sample", "count", "read_counts", "take"};
  constexpr std::string_view kHead = "template <int kParts, class A> ";
  constexpr std::string_view kLocals = "Real (*local)[kLocals + 1]";
  std::string text = fmt::format("static constexpr int kLocals = {};\n{}", state_locals_, members_);
  text += fmt::format("LYAPSIM_INLINE explicit {}(const double* const* tables) {{\n{}}}\n", name, set_up_);
  for (const auto& [function, body] : {std::pair{"load", loads_}, {"store", stores_}})
    text += fmt::format("{}static LYAPSIM_INLINE void {}(const A& a, {}) {{\n{}}}\n", kHead, function, kLocals, body);
  for (int stage = team_ ? 0 : kStages - 1; stage < kStages; ++stage) {
    const auto& [work, writes] = stages_.at(stage);
    text += fmt::format("{}LYAPSIM_INLINE void {}(const A& a, Place step, {}) const {{\n{}{}}}\n", kHead,
                        kFunctions.at(stage), kLocals, work, writes);
  }
  if (team_) {
    text += draws(sizes);
    const int row = prepared_ > 0 ? prepared_ | 1 : 0;  // so that the lanes' rows begin in different banks
    text += fmt::format(
        "static constexpr int kFirstPrepared = {}, kPrepared = {};\nstatic constexpr bool kCounts = {};\n",
        out_.scratch, row, !stages_[static_cast<int>(Stage::counted)][static_cast<int>(Part::work)].empty());
    out_.scratch += std::int64_t{row} * (team_->steps_at_once + 1);  // since each step reads the next one's row
  }
  out_.source = fmt::format("\nnamespace lyapsim::generated {{\nstruct {} {{\n{}}};\n}}\n", name, text);
  return std::move(out_);
}

std::string StepText::draws(const StepSizes& sizes) {
  std::string text = "template <class A> static LYAPSIM_INLINE void draw(A& a, int steps) {\n";
  for (int stream = 0; stream < generated::kStreams; ++stream) {
    if (sizes.draws[stream] == 0) continue;
    text += fmt::format("a.template draw<{}>({}, {}ULL, {}, {}, steps);\n", law_of(stream) == Law::normal, stream,
                        first_block(stream, false), sizes.draws[stream], out_.scratch);
    out_.scratch += (std::int64_t{sizes.draws[stream]} * team_.value().steps_at_once + 6) / 4 * 4;
  }
  return text + "}\n";
}

void StepText::write_in(Stage stage, Part part) {
  stage_ = stage;
  text_ = &stages_.at(static_cast<int>(stage)).at(static_cast<int>(part));
}

void StepText::meanwhile(Stage stage, Part part, const std::function<void()>& write) {
  const std::tuple before(stage_, text_, std::exchange(by_lane_, false));
  write_in(stage, part);
  write();
  std::tie(stage_, text_, by_lane_) = before;
}

std::string StepText::loop(std::string_view variable, int first, int end) const {
  return fmt::format("{3}for (int {0} = {1}; {0} < {2}; ++{0})", variable, first, end,
                     end - first <= longest_unrolled_ ? "\nLYAPSIM_UNROLL\n" : "");
}

std::string StepText::each(int size) const { return loop("i", 0, size) + " LYAPSIM_PARTS"; }

std::optional<StepText::Pass> StepText::as_pass(const Value& statements) {
  if (!across_coordinates_) return std::nullopt;
  row_length_ = 0;
  const Pass pass{statements(), std::exchange(row_length_, std::nullopt).value()};
  return pass.row_length >= 0 ? std::optional(pass) : std::nullopt;
}

void StepText::read_rows_of(int length) {
  row_length_ = length >= kLongArray && (row_length_ == 0 || row_length_ == length) ? length : -1;
}

std::string StepText::across_replications(const Value& value) {
  const std::optional<int> before = std::exchange(row_length_, std::nullopt);
  std::string text = value();
  row_length_ = before;
  return text;
}

std::string StepText::each_vector(int size, const Pass& pass, int first) {
  const int length = pass.row_length > 0 ? pass.row_length : size;
  const int left = length % kCoordinatesInVector;
  const auto body = [&](int entries) {
    return fmt::format("{{ constexpr int kEntries = {}; const Place i = row * {} + column; {} }}\n", entries, length,
                       pass.statements);
  };
  return fmt::format(
      "for (Place row = 0; row < {}; ++row) {{ Place column = {};\nfor (; column < {}; column += kWidth) {}{}}}",
      size / length, first, length - left, body(kCoordinatesInVector), left > 0 ? body(left) : "");
}

void StepText::change_each(int size, const Value& statement) {
  is_spread(size) ? spread(size, statement) : line("{}{} {}", by_one_lane(), each(size), statement());
}

std::string StepText::by_lane(const Value& body) {
  const bool before = std::exchange(by_lane_, lanes() > 1);
  std::string text = body();
  by_lane_ = before;
  return text;
}

void StepText::spread(int size, const Value& body) {
  const std::string statement = by_lane(body);
  line("{} if (const int i = turn * {} + A::lane(); turn < {} || i < {}) LYAPSIM_PARTS {}",
       loop("turn", 0, (size + lanes() - 1) / lanes()), lanes(), size / lanes(), size, statement);
}

std::string StepText::entry(const Array& array, const std::string& i) {
  if (array.home == Home::lanes && by_lane_ && i == "i") return array.name + "[turn]";
  if (array.home == Home::lanes || (array.home == Home::registers && by_lane_))
    array.node >= 0 ? in_memory_.nodes.insert(array.node) : in_memory_.states.insert(array.slot);
  return fmt::format("{}[{}]", array.name, i);
}

std::string StepText::value_of(const Array& array, const std::string& i) {
  if (array.home == Home::vector) return array.name;
  if (is_in_pass()) return fmt::format("entries_of<kEntries>(spaced({}), l, {})", array.name, i);
  return array.home == Home::spaced ? fmt::format("entry_of({}, {})", array.name, i) : entry(array, i);
}

bool StepText::assign_by_pass(const Array& array, int size, const Value& value, const std::string& offset) {
  if (size < kLongArray) return false;
  const std::optional<Pass> pass = as_pass([&] {
    return fmt::format("LYAPSIM_LANES set_entries<kEntries>(spaced({}), l, {} + i, {});", array.name, offset, value());
  });
  if (pass) line("LYAPSIM_PARTS {}", each_vector(size, *pass));
  return pass.has_value();
}

void StepText::assign(const Array& array, int size, const Value& value, int offset) {
  if (assign_by_pass(array, size, value, std::to_string(offset))) return;
  const auto statement = [&] {
    return fmt::format("{} = {};", entry(array, offset == 0 ? "i" : fmt::format("{} + i", offset)), value());
  };
  if (is_spread(size)) return spread(size, statement);
  const std::string text = statement();
  line("{}{} {}", array.home == Home::memory ? by_one_lane() : "", each(size), text);
}

std::string_view StepText::by_one_lane() const { return lanes() > 1 ? "if (A::lane() == 0) " : ""; }

void StepText::meet() {
  if (lanes() > 1) line("A::meet();");
}

StepText::Array StepText::declare(int node, int size) {
  const std::string name = fmt::format("v{}", node);
  if (size == 1) {
    line("Real {}[kParts];", name);
    return {name + "[p]", Home::registers, node};
  }
  if (across_coordinates_ && size >= kLongArray) return contiguous(size);
  const int registers = registers_for(size);
  const bool is_full = stage_ == Stage::rest && locals_ + registers > kMostLocals;
  if (registers > largest_local_ || in_memory_.nodes.contains(node) || is_full) return scratch_of(size);
  locals_ += registers;
  line("Real {}[kParts][{}];", name, registers);
  return {name + "[p]", is_spread(size) ? Home::lanes : Home::registers, node};
}

const StepText::Array& StepText::state_at(int slot, int size) {
  if (states_.contains(slot)) return states_[slot];
  const Array stored{fmt::format("part_of(a, a.state, {}, p)", slot)};
  Array& own = states_[slot] = stored;
  meanwhile(Stage::rest, Part::work, [&] {
    const int registers = registers_for(size);
    if (registers <= largest_local_ && !in_memory_.states.contains(slot) &&
        state_locals_ + registers <= (team_ ? kMostGpuStateLocals : kMostLocals)) {
      own = {fmt::format("(local[p] + {})", std::exchange(state_locals_, state_locals_ + registers)),
             is_spread(size) ? Home::lanes : Home::registers, -1, slot};
    } else if (team_ && team_->copies_states) {
      own = scratch_of(size);
    } else if (across_coordinates_ && is_worth_contiguous_copy(routine_, size)) {
      own = contiguous(size);
    } else {
      return;
    }
    text_ = &loads_;
    assign(own, size, [&] { return value_of(stored, "i"); });
    text_ = &stores_;
    assign(stored, size, [&] { return value_of(own, "i"); });
  });
  return own;
}

StepText::Array StepText::scratch_of(int size) {
  return {fmt::format("part_of(a, a.scratch, {}, p)", std::exchange(out_.scratch, out_.scratch + size))};
}

StepText::Array StepText::contiguous(int size) {
  const int slots = (size + kCoordinatesInVector - 1) / kCoordinatesInVector * kCoordinatesInVector;
  return {fmt::format("contiguous<{}>(a, {}, p)", slots, std::exchange(out_.scratch, out_.scratch + slots)),
          Home::spaced};
}

void StepText::add_table(const std::string& name, std::shared_ptr<const std::vector<double>> values, bool of_integers) {
  if (of_integers) out_.integer_tables.insert(out_.tables.size());
  members_ += fmt::format("const double* {};\n", name);
  set_up_ += fmt::format("{} = tables[{}];\n", name, out_.tables.size());
  out_.tables.push_back(std::move(values));
}

void StepText::add_number(const std::string& name, std::shared_ptr<const std::vector<double>> value) {
  members_ += fmt::format("Real {};\n", name);
  set_up_ += fmt::format("{} = parameter_at(tables[{}], 0);\n", name, out_.tables.size());
  out_.parameters.insert(out_.tables.size());
  out_.tables.push_back(std::move(value));
}

}  // namespace lyapsim::equations
