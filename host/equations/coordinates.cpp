#include "host/equations/coordinates.hpp"

#include <algorithm>

#include "host/equations/stages.hpp"

namespace lyapsim::equations {
namespace {

// It has no statement across coordinates, and so reads and writes long arrays number by number.
bool is_across_replications(const Node& node) {
  const Layout& layout = node.layout;
  if (node.op == Op::gather) return layout.column_stride > 1 || layout.columns < kLongArray;
  if (node.op == Op::product) return (layout.columns == 1 ? layout.inner : layout.columns) < kLongArray;
  return node.op == Op::largest || node.op == Op::argmax;
}

}  // namespace

bool has_long_rows(const Node& gather) {
  return gather.layout.column_stride == 1 && gather.layout.columns >= kLongArray;
}

bool is_worth_contiguous_copy(const Routine& routine, int size) { return size >= kLongArray && size <= routine.cost(); }

// In the time of an operation on one vector. Across replications, each number that is read at a computed place takes
// a load of its own.
bool gains_across_coordinates(const Routine& routine, int width, int steps) {
  constexpr double kOfSingleNumbers = 2.5;  // what a vector costs more, if it is loaded or stored number by number
  constexpr double kToEndDot = 8;
  double gain = 0;
  double loss = 0;
  for (int k = 0; k < std::ssize(routine.nodes); ++k) {
    const Node& node = routine.nodes[k];
    if (node.op == Op::state && is_worth_contiguous_copy(routine, node.size))
      loss += 2 * kOfSingleNumbers * node.size / steps;
    if (node.op == Op::draw && node.size >= kLongArray) loss += kOfSingleNumbers * node.size;
    if (node.operands.empty()) continue;
    double turns = 1;
    for (const auto& [index, loop] : routine.loops)
      turns *= k > index && k < loop.end && routine.nodes[loop.needed].literal ? loop.count : 1;
    const int read = routine.nodes[node.operands[0]].size;
    const double cost = turns * cost_of(node, read);
    if (node.op != Op::gather) loss += (1 - static_cast<double>(kCoordinatesInVector) / width) * cost;
    if (is_across_replications(node)) {
      if (std::max(node.size, node.op == Op::gather ? 0 : read) >= kLongArray) loss += 2 * kOfSingleNumbers * cost;
    } else if (is_indexed_gather(node) && has_long_rows(node)) {
      if ((routine.nodes[node.operands[1]].depends & ~unsigned{Depends::kLoop}) != 0) gain += kOfSingleNumbers * cost;
    } else if (node.op == Op::product && node.layout.columns == 1) {
      loss += turns * node.size * kToEndDot;
    }
  }
  return gain > loss;
}

}  // namespace lyapsim::equations
