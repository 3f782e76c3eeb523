#include <algorithm>
#include <cstdlib>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>

#include "kernels/cuda/runtime.hpp"

namespace lyapsim::cuda {
namespace {

// A kernel's fault shows in whatever call comes next, on any stream.
thread_local std::vector<std::pair<cudaStream_t, std::string>> kernels_under_way;

void forget_kernels_of(cudaStream_t stream) {
  std::erase_if(kernels_under_way, [&](const auto& kernel) { return kernel.first == stream; });
}

std::string suspects() {
  std::string list;
  for (const auto& [stream, kernel] : kernels_under_way) list += (list.empty() ? "" : "; ") + kernel;
  if (kernels_under_way.size() <= 1) return list.empty() ? "" : "The kernel under way was " + list + ". ";
  return "These kernels were under way: " + list + ". Set CUDA_LAUNCH_BLOCKING=1 to learn which one it is. ";
}

bool launches_block() {
  const char* const given = std::getenv("CUDA_LAUNCH_BLOCKING");
  return given != nullptr && std::string_view(given) == "1";
}

// The runtime keeps an error until it is asked for it, and Thrust would take it for its own in a later run.
void clear_error() { std::ignore = cudaGetLastError(); }

[[noreturn]] void give_up(const std::string& doing, const std::string& cause, const std::string& remedy) {
  clear_error();
  throw std::runtime_error("The GPU failed while " + doing + ": " + cause + ". " + remedy + "; " + cpu_option() +
                           " does without it.");
}

auto event_on(const Stream& stream) {
  cudaEvent_t made = nullptr;
  check(cudaEventCreate(&made), "timing");
  std::unique_ptr<CUevent_st, cudaError_t (*)(cudaEvent_t)> event(made, cudaEventDestroy);
  check(cudaEventRecord(made, stream.handle()), "timing");
  stream.wait();
  return event;
}

}  // namespace

void fail(const std::string& doing, const std::string& cause) {
  give_up(doing, cause, suspects() + "Run `lyapsim selftest` to check the GPU");
}

void check(cudaError_t status, const std::string& doing) {
  if (status == cudaErrorMemoryAllocation)
    give_up(doing, cudaGetErrorString(status), "Stop other programs that use it, or run fewer algorithms at once");
  if (status != cudaSuccess) fail(doing, cudaGetErrorString(status));
}

std::string& cpu_option() {
  static std::string spelled;
  return spelled;
}

DeviceLimits limits_of(const cudaDeviceProp& device) {
  return {.multiprocessors = device.multiProcessorCount,
          .threads_each = device.maxThreadsPerMultiProcessor,
          .shared_each = static_cast<std::int64_t>(device.sharedMemPerMultiprocessor),
          .shared_in_block = static_cast<std::int64_t>(device.sharedMemPerBlockOptin),
          .bytes = static_cast<std::int64_t>(device.totalGlobalMem),
          .architecture = 10 * device.major + device.minor};
}

DeviceLimits limits_of(const DeviceRequest& request) {
  cpu_option() = request.way_to_cpu;
  clear_error();  // of a call that could not report it, such as one in a destructor
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, request.device), "starting");
  return limits_of(properties);
}

DeviceLimits use_device(const DeviceRequest& request) {
  DeviceLimits limits = limits_of(request);
  int watchdog = 0;
  std::size_t free = 0;
  std::size_t total = 0;
  check(cudaSetDevice(request.device), "starting");
  check(cudaDeviceGetAttribute(&watchdog, cudaDevAttrKernelExecTimeout, request.device), "starting");
  check(cudaMemGetInfo(&free, &total), "starting");
  limits.bytes = static_cast<std::int64_t>(request.share_of_memory * static_cast<double>(free));
  limits.has_watchdog = watchdog != 0;
  return limits;
}

double seconds_on_device(int device, const std::function<void()>& work) {
  check(cudaSetDevice(device), "timing");
  const Stream stream;
  const auto start = event_on(stream);
  work();
  check(cudaDeviceSynchronize(), "timing");
  float milliseconds = 0;
  check(cudaEventElapsedTime(&milliseconds, start.get(), event_on(stream).get()), "timing");
  return milliseconds / 1e3;
}

Buffer::Buffer(std::size_t bytes) : bytes_(bytes) {
  void* data = nullptr;
  if (bytes > 0) check(cudaMalloc(&data, bytes), "allocating memory");
  data_.reset(data);
}

Stream::Stream(Priority priority) {
  int least = 0;
  int greatest = 0;
  check(cudaDeviceGetStreamPriorityRange(&least, &greatest), "making a stream");
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithPriority(&stream, cudaStreamNonBlocking, priority == Priority::high ? greatest : least),
        "making a stream");
  handle_.reset(stream);
}

void Stream::destroy(cudaStream_t stream) {
  forget_kernels_of(stream);
  cudaStreamDestroy(stream);
}

void Stream::launched(const std::string& kernel, const std::string& user, cudaError_t status) const {
  const std::pair entry(handle(), kernel + " for " + user);
  check(status, "launching " + entry.second);
  if (std::ranges::count(kernels_under_way, entry) == 0) kernels_under_way.push_back(entry);
  if (launches_block()) wait();
}

void Stream::wait() const {
  check(cudaStreamSynchronize(handle()), "running");
  forget_kernels_of(handle());
}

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
