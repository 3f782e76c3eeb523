#pragma once

#include "kernels/cuda/backend.hpp"

namespace lyapsim::cuda {

std::unique_ptr<WrittenBatch> make_written_batch(const Plan& plan, const WrittenRequest& request);

void add_written_kernels(const Plan& plan, std::int64_t replications, std::vector<KernelUse>& uses);

}  // namespace lyapsim::cuda
