// A stand-in for the CUDA runtime and cuBLAS, for tests alone. It is strict where a GPU is: it enforces the documented
// launch limits, fills new memory with NaNs, checks the two ends of each copy, and runs nothing before it must, so
// that a missing wait shows. As on a GPU, an error stays set until it is asked for, and a kernel's fault for good.
//
// LYAPSIM_STAND_IN sets it up, as "key=value key=value": see Machine. Two keys plant a fault in the kernel that they
// name: with `crash` it makes an illegal access, and with `twice` it runs twice, and so gives wrong iterates.
// With `cublas=0` or `nvrtc=0` that library is missing. With `dry=1` nothing is computed, and calls are only counted.
#include <cblas.h>
#include <cublas_v2.h>
#include <dlfcn.h>
#include <thrust/system_error.h>

#include <chrono>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <map>
#include <platform.cuh>
#include <set>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "kernels/cuda/platform/libraries.hpp"
#include "tests/stand_in/counts.hpp"
#include "tests/stand_in/grid.hpp"

struct CUstream_st {
  std::deque<std::function<void()>> work;
};

struct CUevent_st {
  std::chrono::steady_clock::time_point time;
};

struct cublasContext {
  cudaStream_t stream = nullptr;
};

extern "C" {
stand_in::Counts stand_in_counts;
}

namespace stand_in {
namespace {

class Machine {
 public:
  void configure() {
    values_ = {
        {"sm", 75},      {"multiprocessors", 40}, {"megabytes", 4000}, {"devices", 1},     {"driver", CUDART_VERSION},
        {"reversed", 0}, {"fail_allocation", 0},  {"fail_launch", 0},  {"fail_kernel", 0}, {"fail_gemm", 0},
        {"corrupt", 0},  {"threads", 0},          {"watchdog", 0},     {"cublas", 1},      {"nvrtc", 1},
        {"dry", 0}};
    planted_ = {{"crash", ""}, {"twice", ""}};
    const char* given = std::getenv("LYAPSIM_STAND_IN");
    const std::string text = given != nullptr ? given : "";
    std::istringstream words(text);
    for (std::string key, value; std::getline(words >> std::ws, key, '=') >> value;) {
      if (planted_.contains(key)) {
        planted_[key] = value;
      } else {
        values_.at(key) = std::stol(value);
      }
    }
    if (std::exchange(setup_, text) != text) fault = cudaSuccess;  // since it is another machine
  }

  // It goes by the function's symbol, and so owes nothing to what the back end calls the kernel. Only the kernels that
  // take steps export one.
  [[nodiscard]] bool is_planted(const std::string& key, const void* kernel) const {
    const std::string& name = planted_.at(key);
    Dl_info found{};
    if (name.empty() || dladdr(kernel, &found) == 0 || found.dli_sname == nullptr) return false;
    const std::string symbol = found.dli_sname;
    return symbol == name || symbol.find(std::to_string(name.size()) + name) != std::string::npos;
  }

  cudaError_t note(cudaError_t status) {
    if (status != cudaSuccess) last_error = status;
    return status;
  }

  long operator[](const std::string& key) const { return values_.at(key); }
  // Whether this is the call that `key` counts down to.
  bool fails(const std::string& key) { return --values_.at(key) == 0; }

  [[nodiscard]] std::size_t most_shared() const { return ((*this)["sm"] >= 90 ? 227U : 64U) << 10U; }
  [[nodiscard]] std::size_t free_bytes() const {
    std::size_t bytes = (*this)["megabytes"] * 1'000'000;
    for (const auto& [start, size] : allocations) bytes -= std::min(size, bytes);
    return bytes;
  }
  [[nodiscard]] bool holds(const void* data, std::size_t bytes) const {
    auto owner = allocations.upper_bound(static_cast<const char*>(data));
    return owner != allocations.begin() &&
           (--owner, static_cast<const char*>(data) + bytes <= owner->first + owner->second);
  }

  std::map<const char*, std::size_t> allocations;
  std::map<const void*, std::size_t> shared_allowed;  // to kernels that have asked for more than 48 KiB
  std::set<cudaStream_t> streams;
  cudaError_t fault = cudaSuccess;  // of a kernel, which sticks
  cudaError_t last_error = cudaSuccess;

 private:
  std::string setup_;
  std::map<std::string, long> values_;
  std::map<std::string, std::string> planted_;
} machine;

cudaError_t enqueue(cudaStream_t stream, bool valid, std::function<void()> work) {
  if (!valid || !machine.streams.contains(stream)) return machine.note(cudaErrorInvalidValue);
  stream->work.push_back(std::move(work));
  return machine.fault;
}

void drain(cudaStream_t stream) {
  for (; !stream->work.empty(); stream->work.pop_front()) {
    if (machine.fault == cudaSuccess) stream->work.front()();
  }
}

}  // namespace

void begin_thrust(cudaStream_t stream) {
  drain(stream);
  if (machine.last_error != cudaSuccess) throw thrust::system_error(machine.last_error, thrust::system_category());
}

cudaError_t launch(const void* kernel, unsigned blocks, unsigned threads, std::size_t shared_bytes, cudaStream_t stream,
                   std::function<void()> body) {
  if (kernel == nullptr) return cudaErrorInvalidDeviceFunction;
  if (blocks == 0 || blocks > 0x7FFFFFFFU || threads == 0 || threads > 1024) return cudaErrorInvalidConfiguration;
  if (machine.fails("fail_launch")) return machine.note(cudaErrorLaunchOutOfResources);
  const std::size_t allowed = machine.shared_allowed.contains(kernel) ? machine.shared_allowed.at(kernel) : 48U << 10U;
  return enqueue(stream, shared_bytes <= allowed, [=, body = std::move(body)] {
    if (machine["dry"] != 0) return;
    const auto runs = [&] { return run_grid(blocks, threads, shared_bytes, machine["reversed"] != 0, body); };
    if (machine.is_planted("crash", kernel)) {
      machine.fault = cudaErrorIllegalAddress;
    } else if (machine.fails("fail_kernel") || !runs() || (machine.is_planted("twice", kernel) && !runs())) {
      machine.fault = cudaErrorLaunchFailure;
    }
  });
}

}  // namespace stand_in

using stand_in::machine;

namespace lyapsim::cuda {

void look_for_libraries_in(std::vector<std::string> /*folders*/) {}  // NOLINT(performance-unnecessary-value-param)

// Another thread may call this, so it reads the variable and not the machine.
void load(Library library) {
  const std::string name = library == Library::cublas ? "cublas" : "nvrtc";
  const char* const given = std::getenv("LYAPSIM_STAND_IN");
  if (given != nullptr && std::strstr(given, (name + "=0").c_str()) != nullptr)
    throw std::runtime_error("There is no " + name + ".");
}

void* function_in(Library library, const char* name) {
  load(library);
  ++stand_in_counts.cublas_calls;
  return dlsym(RTLD_DEFAULT, name);
}

}  // namespace lyapsim::cuda

cudaError_t cudaDriverGetVersion(int* version) {
  machine.configure();
  *version = static_cast<int>(machine["driver"]);
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (machine["driver"] / 1000 < CUDART_VERSION / 1000) return cudaErrorInsufficientDriver;
  if (machine["devices"] == 0) return cudaErrorNoDevice;
  *count = static_cast<int>(machine["devices"]);
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  ++stand_in_counts.simulators;
  machine.configure();
  return device >= 0 && device < machine["devices"] ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* p, int device) {
  machine.configure();
  *p = {};
  ("host stand-in " + std::to_string(device)).copy(p->name, sizeof p->name - 1);
  p->major = static_cast<int>(machine["sm"] / 10);
  p->minor = static_cast<int>(machine["sm"] % 10);
  p->multiProcessorCount = static_cast<int>(machine["multiprocessors"]);
  p->maxThreadsPerMultiProcessor =
      machine["threads"] > 0 ? static_cast<int>(machine["threads"]) : (p->major >= 9 ? 2048 : 1024);
  p->sharedMemPerBlockOptin = machine.most_shared();
  p->sharedMemPerMultiprocessor = machine.most_shared() + (p->major >= 9 ? 1024 : 0);
  p->totalGlobalMem = machine["megabytes"] * 1'000'000;
  return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int /*device*/) {
  *value = static_cast<int>(machine["watchdog"]);
  return attribute == cudaDevAttrKernelExecTimeout ? cudaSuccess : cudaErrorInvalidValue;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  *free = machine.free_bytes();
  *total = machine["megabytes"] * 1'000'000;
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** data, std::size_t bytes) {
  if (machine.fails("fail_allocation") || bytes > machine.free_bytes()) return machine.note(cudaErrorMemoryAllocation);
  if (machine.fault != cudaSuccess) return machine.fault;
  *data = machine["dry"] != 0 ? std::calloc(bytes, 1)
                              : std::memset(std::aligned_alloc(32, (bytes + 31) / 32 * 32), 0xFF, bytes);
  machine.allocations[static_cast<char*>(*data)] = bytes;
  return cudaSuccess;
}

cudaError_t cudaFree(void* data) {
  cudaDeviceSynchronize();
  if (machine.allocations.erase(static_cast<char*>(data)) == 0) std::abort();
  std::free(data);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  const bool up = kind == cudaMemcpyHostToDevice;
  if (!machine.holds(up ? to : from, bytes) || machine.holds(up ? from : to, 1)) return cudaErrorInvalidValue;
  stand_in_counts.bytes_to_host += up ? 0 : static_cast<std::int64_t>(bytes);
  return stand_in::enqueue(stream, up || kind == cudaMemcpyDeviceToHost, [=] {
    std::memcpy(to, from, bytes);
    if (!up && machine["corrupt"] != 0) *static_cast<double*>(to) += 1;
  });
}

cudaError_t cudaMemsetAsync(void* data, int value, std::size_t bytes, cudaStream_t stream) {
  return stand_in::enqueue(stream, machine.holds(data, bytes),
                           [=] { std::memset(data, value, machine["dry"] != 0 ? 0 : bytes); });
}

cudaError_t cudaDeviceGetStreamPriorityRange(int* least, int* greatest) {
  *least = 0;
  *greatest = -5;
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithPriority(cudaStream_t* stream, unsigned /*flags*/, int /*priority*/) {
  machine.streams.insert(*stream = new CUstream_st);
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  stand_in::drain(stream);
  return machine.fault;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  stand_in::drain(stream);
  machine.streams.erase(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaDeviceSynchronize() {
  for (cudaStream_t stream : machine.streams) stand_in::drain(stream);
  return machine.fault;
}

cudaError_t cudaEventCreate(cudaEvent_t* event) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  return stand_in::enqueue(stream, true, [=] { event->time = std::chrono::steady_clock::now(); });
}

cudaError_t cudaEventElapsedTime(float* milliseconds, cudaEvent_t start, cudaEvent_t end) {
  *milliseconds = std::chrono::duration<float, std::milli>(end->time - start->time).count();
  return std::min(start->time, end->time) > CUevent_st().time ? cudaSuccess : cudaErrorNotReady;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaGetLastError() { return std::exchange(machine.last_error, cudaSuccess); }

cudaError_t cudaFuncSetAttribute(const void* kernel, cudaFuncAttribute attribute, int value) {
  if (attribute != cudaFuncAttributeMaxDynamicSharedMemorySize ||
      static_cast<std::size_t>(value) > machine.most_shared()) {
    return cudaErrorInvalidValue;
  }
  machine.shared_allowed[kernel] = value;
  return cudaSuccess;
}

const char* cudaGetErrorString(cudaError_t error) {
  if (error == cudaErrorMemoryAllocation) return "out of memory";
  if (error == cudaErrorIllegalAddress) return "an illegal memory access was encountered";
  if (error == cudaErrorLaunchOutOfResources) return "too many resources requested for launch";
  return error == cudaErrorLaunchFailure ? "unspecified launch failure" : "invalid argument";
}

cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  *handle = new cublasContext;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

const char* cublasGetStatusString(cublasStatus_t /*status*/) { return "an invalid value was given"; }

cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t handle, cublasOperation_t transa, cublasOperation_t transb,
                                         int m, int n, int k, const double* alpha, const double* A, int lda,
                                         long long strideA, const double* B, int ldb, long long strideB,
                                         const double* beta, double* C, int ldc, long long strideC, int batchCount) {
  const bool plain_a = transa == CUBLAS_OP_N;
  const bool plain_b = transb == CUBLAS_OP_N;
  const auto holds = [&](const double* first, std::int64_t leading, int rows, int columns, std::int64_t stride) {
    return leading >= rows && machine.holds(first, sizeof(double) * (stride * (batchCount - 1) + leading * columns));
  };
  const bool valid = !machine.fails("fail_gemm") && holds(A, lda, plain_a ? m : k, plain_a ? k : m, strideA) &&
                     holds(B, ldb, plain_b ? k : n, plain_b ? n : k, strideB) && holds(C, ldc, m, n, strideC);
  stand_in_counts.products_of_last_call = batchCount;
  const cudaError_t status = stand_in::enqueue(handle->stream, valid, [=, a = *alpha, b = *beta] {
    for (int i = 0; i < batchCount && machine["dry"] == 0; ++i) {
      const double* const own = A + i * strideA;
      const bool is_zero = *own == 0 && std::memcmp(own, own + 1, sizeof(double) * (lda * (plain_a ? k : m) - 1)) == 0;
      cblas_dgemm(CblasColMajor, plain_a ? CblasNoTrans : CblasTrans, plain_b ? CblasNoTrans : CblasTrans, m, n,
                  is_zero ? 0 : k, a, own, lda, B + i * strideB, ldb, b, C + i * strideC, ldc);
    }
  });
  return status == cudaSuccess ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_INVALID_VALUE;
}
