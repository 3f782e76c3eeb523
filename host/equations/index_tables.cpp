#include "host/equations/index_tables.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace lyapsim::equations {
namespace {

// An entry that cannot be an index is never read as one, and becomes 0.
std::int32_t as_index(double x) { return std::abs(x) < 0x1p31 ? static_cast<std::int32_t>(x) : 0; }

// As the beginnings of a table's rows are.
bool are_multiples(const std::vector<double>& table) {
  return std::ranges::all_of(
      table, [&](const double& x) { return x == static_cast<double>(&x - table.data()) * as_index(table[1]); });
}

// Sets bits of the integers whose bytes these are.
template <class Place>
void add_to_bytes(const std::vector<double>& table, int shift, std::vector<double>& bytes) {
  bytes.resize((table.size() * sizeof(Place) + sizeof(double) - 1) / sizeof(double));
  std::vector<Place> places(table.size());
  std::memcpy(places.data(), bytes.data(), places.size() * sizeof(Place));
  for (std::size_t k = 0; k < table.size(); ++k) places[k] |= Place{as_index(table[k])} << shift;
  std::memcpy(bytes.data(), places.data(), places.size() * sizeof(Place));
}

}  // namespace

const std::vector<double>* IndexTables::table_of(int node) const {
  const Node& own = nodes_[node];
  return is_indexed_gather(own) ? nodes_[own.operands[0]].values.get() : nullptr;
}

std::string IndexTables::read(int node) {
  constexpr int kWordBits = 31;
  const auto [table, place, offset] =
      std::tuple(nodes_[node].operands[0], nodes_[node].operands[1], nodes_[node].layout.first);
  const std::vector<double>& values = *table_of(node);
  if (!text_.on_gpu() && offset == 0 && are_multiples(values))
    return fmt::format("multiple_of(i{}[p], {})", place, as_index(values[1]));
  std::uint32_t used = 1;
  for (const double x : values) used |= static_cast<std::uint32_t>(as_index(x));
  const auto bits = static_cast<int>(std::bit_width(used));
  if (!text_.on_gpu() || bits > kWordBits || has_loops_) {
    if (whole_.insert(table).second) {
      const auto bytes = std::make_shared<std::vector<double>>();
      (text_.on_gpu() ? add_to_bytes<std::int32_t> : add_to_bytes<std::int64_t>)(values, 0, *bytes);
      text_.add_table(fmt::format("t{}", table), bytes, true);
    }
    return fmt::format("gather_index(t{}, i{}[p], {})", table, place, offset);
  }
  Words& words = open_[{place, offset}];
  if (words.size != values.size() || words.bits + bits > kWordBits) {
    words = {fmt::format("w{}", node), std::make_shared<std::vector<double>>(), values.size()};
    text_.add_table(words.name, words.bytes, true);
  }
  add_to_bytes<std::int32_t>(values, words.bits, *words.bytes);
  if (words.loaded_in.insert(text_.stage()).second)
    text_.line("Index i{0}[kParts]; LYAPSIM_PARTS i{0}[p] = gather_index({0}, i{1}[p], {2});", words.name, place,
               offset);
  return fmt::format("bits_of(i{}[p], {}, {})", words.name, std::exchange(words.bits, words.bits + bits), bits);
}

}  // namespace lyapsim::equations
