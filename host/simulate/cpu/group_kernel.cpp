#include "host/simulate/cpu/group_kernel.hpp"

#include <algorithm>

#include "host/equations/program.hpp"

namespace lyapsim::cpu {

void SampleBlock::begin(const PathRequest& request, std::int64_t own_offset) {
  request_ = request;
  count = request.steps;
  offset = own_offset;
  for (Stream& stream : streams_) stream.per_step = 0;
}

const double* SampleBlock::draws(int stream, int per_step) {
  if (per_step == 0) return nullptr;
  auto& [held, numbers] = streams_.at(stream);
  const std::uint64_t first = request_.steps_done * per_step;
  const auto skipped = static_cast<int>(first % 4);
  if (held != per_step) {
    const int blocks = (skipped + count * per_step + 3) / 4;
    numbers.resize(std::max(numbers.size(), 4 * static_cast<std::size_t>(blocks)));
    const auto fill =
        equations::law_of(stream) == equations::Law::normal ? kernels_.draw_normals : kernels_.draw_uniforms;
    fill(request_, equations::first_block(stream, false) + first / 4, blocks, numbers.data());
    held = per_step;
  }
  return numbers[skipped].lane;
}

}  // namespace lyapsim::cpu
