#pragma once

#include "kernels/cuda/backend.hpp"

namespace lyapsim::cuda {

std::unique_ptr<WrittenBatch> make_written_batch(const Plan& plan, const WrittenRequest& request);

}  // namespace lyapsim::cuda
