#pragma once

#include <cstddef>
#include <vector>

namespace lyapsim {

struct Matrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<double> values;  ///< row by row

  [[nodiscard]] double operator()(std::size_t row, std::size_t column) const { return values[row * columns + column]; }
  [[nodiscard]] double trace() const {
    double sum = 0;
    for (std::size_t k = 0; k < rows && k < columns; ++k) sum += (*this)(k, k);
    return sum;
  }
};

/// With any number of axes, the last of which runs fastest. A number has none.
struct Array {
  std::vector<std::size_t> shape;
  std::vector<double> values;
};

}  // namespace lyapsim
