#include <thrust/device_malloc_allocator.h>
#include <thrust/device_vector.h>

#include <stdexcept>
#include <string>
#include <utility>

#include "kernels/cuda/runtime.hpp"

namespace lyapsim::cuda {

// Says why an allocation fails, and launches no kernel to fill the memory.
struct CheckedAllocator : thrust::device_malloc_allocator<unsigned char> {
  static pointer allocate(size_type bytes) {
    void* data = nullptr;
    check(cudaMalloc(&data, bytes), "allocating memory");
    return pointer(static_cast<unsigned char*>(data));
  }
  // A destructor cannot report, and a fault that this would show has already ended the run.
  static void deallocate(pointer data, size_type /*bytes*/) noexcept { cudaFree(data.get()); }
};

void check(cudaError_t status, const char* doing) {
  if (status == cudaSuccess) return;
  throw std::runtime_error(std::string("The GPU failed while ") + doing + ": " + cudaGetErrorString(status) + ". " +
                           (status == cudaErrorMemoryAllocation
                                ? "Stop other programs that use it, or run fewer algorithms at once"
                                : "Run `lyapsim selftest` to check it") +
                           "; " + cpu_option() + " does without it.");
}

std::string& cpu_option() {
  static std::string spelled;
  return spelled;
}

DeviceLimits use_device(const DeviceRequest& request) {
  cpu_option() = request.way_to_cpu;
  cudaDeviceProp p{};
  int watchdog = 0;
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaSetDevice(request.device), "starting");
  check(cudaGetDeviceProperties(&p, request.device), "starting");
  check(cudaDeviceGetAttribute(&watchdog, cudaDevAttrKernelExecTimeout, request.device), "starting");
  check(cudaMemGetInfo(&free, &total), "starting");
  return {p.multiProcessorCount,
          p.maxThreadsPerMultiProcessor,
          static_cast<std::int64_t>(p.sharedMemPerMultiprocessor),
          static_cast<std::int64_t>(p.sharedMemPerBlockOptin),
          static_cast<std::int64_t>(request.share_of_memory * static_cast<double>(free)),
          watchdog != 0,
          10 * p.major + p.minor};
}

struct Buffer::Owner {
  thrust::device_vector<unsigned char, CheckedAllocator> bytes;
};

Buffer::Buffer(std::size_t bytes) : owner_(std::make_unique<Owner>()), bytes_(bytes) {
  owner_->bytes.reserve(bytes);
  data_ = thrust::raw_pointer_cast(owner_->bytes.data());
}

Buffer::~Buffer() = default;
Buffer::Buffer(Buffer&& other) noexcept = default;
Buffer& Buffer::operator=(Buffer&& other) noexcept = default;

Stream::Stream(Priority priority) {
  int least = 0;
  int greatest = 0;
  check(cudaDeviceGetStreamPriorityRange(&least, &greatest), "making a stream");
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithPriority(&stream, cudaStreamNonBlocking, priority == Priority::high ? greatest : least),
        "making a stream");
  handle_.reset(stream);
}

void Stream::wait() const { check(cudaStreamSynchronize(handle()), "running a kernel"); }

void Stream::zero(void* device, std::size_t bytes) const {
  check(cudaMemsetAsync(device, 0, bytes, handle()), "clearing memory");
}

void Stream::copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
  if (bytes > 0) check(cudaMemcpyAsync(to, from, bytes, kind, handle()), "copying");
}

const void* DeviceMemory::copy(std::span<const std::byte> bytes) {
  auto* table = tables_.emplace_back(bytes.size()).as<std::byte>();
  stream_.upload(bytes, table);
  return table;
}

}  // namespace lyapsim::cuda
