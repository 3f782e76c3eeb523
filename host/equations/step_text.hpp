#pragma once

#include <fmt/format.h>

#include <array>
#include <functional>
#include <map>

#include "host/equations/fusion.hpp"
#include "host/equations/generate.hpp"

namespace lyapsim::equations {

// The text of a generated step while it is being written: its arrays, the loops over them, and what one stage leaves
// for another. It knows nothing of what the step computes.
class StepText {
 public:
  struct Array {
    enum class Home : std::uint8_t {
      registers,  // of every lane
      lanes,      // entry i is in a register of lane i mod their number
      memory,
      spaced,  // in memory too, but with no lanes side by side, so that an entry is read number by number
      vector,  // a register, with the entries that a statement across coordinates is at
    };
    std::string name;
    Home home = Home::memory;
    int node = -1, slot = -1;  // that it holds, or at which its state begins
  };
  using Value = std::function<std::string()>;  // of entry i

  // The body of a loop whose vectors lie across coordinates. It is for kEntries entries from i on, which lie in one
  // `row` from `column` on.
  struct Pass {
    std::string statements;
    int row_length = 0;  // or 0, if they read no matrix by its rows
  };

  // It adds to `in_memory` the arrays that turn out to need that. The text must then be written again.
  StepText(const Routine& routine, const Target& target, InMemory& in_memory);

  [[nodiscard]] Generated finish(std::string_view name, const StepSizes& sizes) &&;

  template <class... Arguments>
  void line(fmt::format_string<Arguments...> text, Arguments&&... arguments) {
    *text_ += fmt::format(text, std::forward<Arguments>(arguments)...) + "\n";
  }

  // Lines go to this part of a stage from now on. What a stage leaves for others is taken before it changes a state.
  enum class Part : std::uint8_t { work, writes };
  void write_in(Stage stage, Part part = Part::work);
  // Does this in another place, and comes back.
  void meanwhile(Stage stage, Part part, const std::function<void()>& write);
  [[nodiscard]] Stage stage() const { return stage_; }
  [[nodiscard]] bool on_gpu() const { return team_.has_value(); }
  [[nodiscard]] bool across_coordinates() const { return across_coordinates_; }
  [[nodiscard]] int largest_local() const { return largest_local_; }
  // That share out the work of this stage.
  [[nodiscard]] int lanes() const { return team_ && team_->shares_steps && stage_ == Stage::rest ? team_->lanes : 1; }
  [[nodiscard]] bool is_spread(int size) const { return lanes() > 1 && size >= kLongArray; }

  [[nodiscard]] std::string loop(std::string_view variable, int first, int end) const;
  // Of each entry i, in each part p.
  [[nodiscard]] std::string each(int size) const;
  // The body of a loop over i in which each lane has its own entries, at `turn` = i / lanes.
  [[nodiscard]] std::string by_lane(const Value& body);
  // Such a loop.
  void spread(int size, const Value& body);
  // A statement for each entry i, which changes memory.
  void change_each(int size, const Value& statement);

  // Nothing, if the step has no passes, or the statements read entries that are not neighbours.
  [[nodiscard]] std::optional<Pass> as_pass(const Value& statements);
  [[nodiscard]] bool is_in_pass() const { return row_length_.has_value(); }
  // The pass in hand reads a matrix with such rows. It fails if they are short, or not those of its other matrices.
  void read_rows_of(int length);
  // An expression of the usual kind, within a pass.
  [[nodiscard]] std::string across_replications(const Value& value);
  // The loops of a pass, for one part, over the entries from `first` on.
  [[nodiscard]] static std::string each_vector(int size, const Pass& pass, int first = 0);

  // An entry as the left side of an assignment, and as a value.
  [[nodiscard]] std::string entry(const Array& array, const std::string& i);
  [[nodiscard]] std::string value_of(const Array& array, const std::string& i);
  // Writes a pass that sets `size` entries of an array, from lane l's place `offset` on, if one can.
  bool assign_by_pass(const Array& array, int size, const Value& value, const std::string& offset);
  // Of `size` entries of an array, the first of which is at `offset`.
  void assign(const Array& array, int size, const Value& value, int offset = 0);
  // For a statement that every lane would make alike, and that changes memory.
  [[nodiscard]] std::string_view by_one_lane() const;
  // After it, every lane can read what any has written.
  void meet();

  Array declare(int node, int size);
  const Array& state_at(int slot, int size);
  Array scratch_of(int size);
  // The first of this many slots in which a stage leaves a step's values.
  int prepared_slots(int size) { return std::exchange(prepared_, prepared_ + size); }

  void add_table(const std::string& name, std::shared_ptr<const std::vector<double>> values, bool of_integers = false);
  void add_number(const std::string& name, std::shared_ptr<const std::vector<double>> value);

 private:
  [[nodiscard]] int registers_for(int size) const { return is_spread(size) ? (size + lanes() - 1) / lanes() : size; }
  Array contiguous(int size);
  [[nodiscard]] std::string draws(const StepSizes& sizes);

  const Routine& routine_;
  std::optional<GpuTeam> team_;
  bool across_coordinates_;
  InMemory& in_memory_;
  int longest_unrolled_, largest_local_;
  Stage stage_ = Stage::rest;
  bool by_lane_ = false;
  std::optional<int> row_length_;  // of the pass in hand, or −1 once that has failed
  std::map<int, Array> states_;
  int state_locals_ = 0, locals_ = 0, prepared_ = 0;
  std::array<std::array<std::string, 2>, kStages> stages_;
  std::string members_, set_up_, loads_, stores_;
  std::string* text_ = nullptr;
  Generated out_;
};

}  // namespace lyapsim::equations
