#include "host/simulate/cpu/group_kernel.hpp"

#include <algorithm>
#include <utility>

#include "host/equations/program.hpp"

namespace lyapsim::cpu {

void SampleBlock::begin(const PathRequest& request, std::int64_t own_offset) {
  request_ = request;
  count = request.steps;
  offset = own_offset;
  for (Stream& stream : streams_) stream.per_step = 0;
}

std::vector<Lanes>& SampleBlock::fill(int stream, const PathRequest& request, std::uint64_t first_block, int blocks) {
  std::vector<Lanes>& numbers = streams_.at(stream).numbers;
  numbers.resize(std::max(numbers.size(), 4 * static_cast<std::size_t>(blocks)));
  const auto draw =
      equations::law_of(stream) == equations::Law::normal ? kernels_.draw_normals : kernels_.draw_uniforms;
  draw(request, equations::first_block(stream, false) + first_block, blocks, numbers.data());
  return numbers;
}

const double* SampleBlock::draws(int stream, int per_step) {
  if (per_step == 0) return nullptr;
  auto& [held, numbers] = streams_.at(stream);
  const std::uint64_t first = request_.steps_done * per_step;
  const auto skipped = static_cast<int>(first % 4);
  if (std::exchange(held, per_step) != per_step)
    fill(stream, request_, first / 4, (skipped + count * per_step + 3) / 4);
  return numbers[skipped].lane;
}

const double* SampleBlock::draws(int stream, int per_step, const Lanes& steps_done) {
  if (per_step == 0) return nullptr;
  PathRequest request = request_;
  const auto first_of = [&](int lane) { return static_cast<std::uint64_t>(steps_done.lane[lane]) * per_step; };
  for (int l = 0; l < kLanes; ++l) request.blocks_ahead[l] = first_of(l) / 4;
  const int wanted = count * per_step;
  std::vector<Lanes>& numbers = fill(stream, request, 0, (wanted + 6) / 4);
  for (int l = 0; l < kLanes; ++l) {
    const auto skipped = static_cast<int>(first_of(l) % 4);
    for (int k = 0; skipped > 0 && k < wanted; ++k) numbers[k].lane[l] = numbers[k + skipped].lane[l];
  }
  return numbers.front().lane;
}

}  // namespace lyapsim::cpu
