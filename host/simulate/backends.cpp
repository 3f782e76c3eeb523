#include "host/simulate/backends.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cstdlib>

#include "host/base/system/cache.hpp"
#include "host/base/system/communicator.hpp"
#include "host/base/system/machine.hpp"
#include "host/base/system/modules.hpp"
#include "host/base/text/wording.hpp"
#include "host/equations/kernel_source.hpp"
#include "host/simulate/first_slots.hpp"

namespace lyapsim {
namespace {

constexpr const char* kCudaVariable = "LYAPSIM_CUDA_MODULE";

constexpr cuda::Host kHost{cached,      equations::with_headers,      equations::gpu_kernels,
                           first_slots, &equations::Kernel::tabulate, &equations::Kernel::rows_for};

std::vector<std::string> (*find_library_folders)() = nullptr;

const cuda::Backend& backend_in(const Module& module) { return *static_cast<const cuda::Backend*>(module.entry); }

Module cuda_module() {
  Module module = load_module("cuda", kCudaVariable,
                              "the CUDA back end was not built; install the CUDA toolkit and run tools/build again");
  if (module.entry != nullptr && find_library_folders != nullptr)
    backend_in(module).look_for_libraries_in(find_library_folders());
  return module;
}

// A machine without a driver is spared the module, and the warning that there is no GPU.
bool may_have_gpu() { return std::getenv(kCudaVariable) != nullptr || dlopen("libcuda.so.1", RTLD_LAZY) != nullptr; }

void choose_cpu(Hardware& hardware) {
  const std::vector<InstructionSet> available = cpu::instruction_sets();
  if (hardware.instructions == InstructionSet::automatic) hardware.instructions = available.front();
  if (std::ranges::find(available, hardware.instructions) == available.end()) {
    refuse(
        "This processor does not run {}, or this build lacks it. The widest instruction set here is {}, which {} "
        "takes.",
        name(hardware.instructions), name(available.front()), spelled("simd", "auto"));
  }
  hardware.threads = threads_of(hardware);
}

}  // namespace

void set_cuda_library_finder(std::vector<std::string> (*find)()) { find_library_folders = find; }

const cuda::Backend& cuda_backend() {
  const Module module = cuda_module();
  if (module.entry == nullptr) refuse("There is no GPU code to use: {}.", module.failure);
  return backend_in(module);
}

std::vector<cuda::KernelUse> gpu_kernels_of(const Plan& plan, const cuda::DeviceLimits& device,
                                            std::int64_t replications) {
  return cuda_backend().kernels_of(kHost, plan, device, replications);
}

cuda::Devices find_devices() {
  const Module module = cuda_module();
  return module.entry != nullptr ? backend_in(module).devices() : cuda::Devices{{}, module.failure};
}

cuda::Device gpu_of(const Hardware& hardware) {
  const std::vector<cuda::Device> devices = find_devices().list;
  const int index = hardware.device.value_or(0);
  const auto device = std::ranges::find(devices, index, &cuda::Device::index);
  if (device == devices.end()) refuse("There is no usable GPU number {}. `lyapsim devices` lists them.", index);
  return *device;
}

int threads_of(const Hardware& hardware) {
  if (hardware.threads != 0) return hardware.threads;
  const Communicator* ranks = communicator_of(hardware);
  return ranks != nullptr ? within_quota(ranks->cores, ranks->local_size) : cpu::default_threads();
}

std::string choose_hardware(Hardware& hardware, const Warn& warn) {
  if (hardware.device && hardware.backend == Backend::cpu)
    refuse("{} picks a GPU. Drop it, or drop {}.", spelled("device"), spelled("backend", "cpu"));
  const bool demanded = hardware.backend == Backend::cuda || hardware.device;
  const bool wanted = hardware.backend == Backend::automatic && hardware.instructions == InstructionSet::automatic;
  choose_cpu(hardware);
  hardware.backend = Backend::cpu;
  if (!demanded && !(wanted && may_have_gpu())) return "";

  const auto [devices, cause] = find_devices();
  if (devices.empty()) {
    if (demanded) refuse("There is no GPU to use: {}. Or use {}.", cause, spelled("backend", "cpu"));
    warn(fmt::format("The run is on the CPU, since there is no GPU to use: {}.", cause));
    return "";
  }
  const Communicator* ranks = communicator_of(hardware);
  hardware.backend = Backend::cuda;
  if (!hardware.device) hardware.device = devices[(ranks != nullptr ? ranks->local_rank : 0) % devices.size()].index;
  return gpu_of(hardware).name;
}

std::unique_ptr<Simulator> make_simulator(const Plan& plan, const Hardware& hardware, cpu::Execution execution,
                                          const GpuUse& use) {
  if (hardware.backend != Backend::cuda)
    return cpu::make_simulator(plan, hardware.instructions, hardware.threads, execution);
  // A rank cannot see which GPUs the others of its machine have, so it claims the share that is safe if all have one.
  const Communicator* ranks = communicator_of(hardware);
  const double share = use.share_of_memory / (ranks != nullptr ? ranks->local_size : 1);
  return cuda_backend().make_simulator(
      kHost, plan,
      {hardware.device.value_or(0), hardware.steps_per_launch, share, spelled("backend", "cpu"), use.replications});
}

}  // namespace lyapsim
