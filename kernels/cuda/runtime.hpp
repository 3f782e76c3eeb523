#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "kernels/cuda/request.hpp"
#include "kernels/cuda/shape.hpp"
#include "kernels/interface/table_memory.hpp"

// The CUDA runtime, with owners for its handles and a check on every result.
namespace lyapsim::cuda {

// Both throw, with what was being done, the kernels that were under way, and the remedy.
[[noreturn]] void fail(const std::string& doing, const std::string& cause);
void check(cudaError_t status, const std::string& doing);

// How the user asks for the CPU, which is that remedy.
std::string& cpu_option();

// With all of its memory, and without what only a device in use can say.
DeviceLimits limits_of(const cudaDeviceProp& device);

// The same for the request's device, which need not have been started.
DeviceLimits limits_of(const DeviceRequest& request);

// Makes the request's device the current one.
DeviceLimits use_device(const DeviceRequest& request);

// By the device's own clock, from before the work's first launch until all of its streams are idle.
double seconds_on_device(int device, const std::function<void()>& work);

// Memory on the current device, which starts out with any content.
class Buffer {
 public:
  explicit Buffer(std::size_t bytes = 0);

  // Room for at least this many, which loses the content if the buffer has to grow.
  template <class Entry>
  Entry* room_for(std::int64_t count) {
    if (count * sizeof(Entry) > bytes_) {
      *this = Buffer();
      *this = Buffer(count * sizeof(Entry));
    }
    return as<Entry>();
  }
  template <class Entry>
  [[nodiscard]] Entry* as() const {
    return static_cast<Entry*>(data_.get());
  }

 private:
  // A destructor cannot report, and a fault that freeing would show has already ended the run.
  std::unique_ptr<void, cudaError_t (*)(void*)> data_{nullptr, cudaFree};
  std::size_t bytes_ = 0;
};

// Work that runs in order, beside that of other streams.
class Stream {
 public:
  enum class Priority : std::uint8_t { normal, high };
  explicit Stream(Priority priority = Priority::normal);

  [[nodiscard]] cudaStream_t handle() const { return handle_.get(); }
  // Checks a launch on this stream. Any error names the kernel and its user from then until the next `wait`.
  void launched(const std::string& kernel, const std::string& user, cudaError_t status) const;
  void wait() const;
  void zero(void* device, std::size_t bytes) const;

  // Both wait for the stream's work, since only then is a copy known to be done with the host's memory.
  template <class Entry>
  void upload(std::span<const Entry> host, Entry* device) const {
    copy(device, host.data(), host.size_bytes(), cudaMemcpyHostToDevice);
    wait();
  }
  template <class Entry>
  std::vector<Entry> download(const Entry* device, std::int64_t count) const {
    std::vector<Entry> host(count);
    copy(host.data(), device, count * sizeof(Entry), cudaMemcpyDeviceToHost);
    wait();
    return host;
  }

 private:
  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const;

  static void destroy(cudaStream_t stream);

  std::unique_ptr<CUstream_st, void (*)(cudaStream_t)> handle_{nullptr, destroy};
};

class DeviceMemory final : public TableMemory {
  const void* copy(std::span<const std::byte> bytes) override;

  Stream stream_;
  std::vector<Buffer> tables_;
};

}  // namespace lyapsim::cuda
