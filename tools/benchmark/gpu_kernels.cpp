// For gpu_code.py: lists, as JSON, the kernels that a run would launch, and writes the code of those that NVRTC
// compiles.
//
//   lyapsim_gpu_kernels ARCHITECTURE MULTIPROCESSORS THREADS SHARED_EACH SHARED_IN_BLOCK BYTES FOLDER run PROBLEM ...
#include <dlfcn.h>

#include <fstream>
#include <iostream>
#include <nlohmann/json.hpp>

#include "host/simulate/backends.hpp"
#include "host/simulate/controlled_simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"
#include "kernels/cuda/platform/compiled_kernels.hpp"
#include "tools/cli/arguments.hpp"

namespace lyapsim {
namespace {

using Role = cuda::KernelUse::Role;

constexpr std::array kRoles{"path", "steps", "observed steps", "records"};

// In the module, whose table of symbols then gives the kernel's name.
std::ptrdiff_t place_of(void (*function)()) {
  Dl_info module{};
  dladdr(reinterpret_cast<void*>(function), &module);
  return reinterpret_cast<char*>(function) - static_cast<char*>(module.dli_fbase);
}

void write_compiled(const cuda::ShapedKernel& kernel, int architecture, const std::string& stem) {
  const std::string source = equations::with_headers(kernel.source);
  std::ofstream(stem + ".ptx") << cuda::CompiledKernels::ptx(source, architecture).c_str();
  std::ofstream(stem + ".cubin", std::ios::binary) << cuda::CompiledKernels::compile(source, architecture);
}

nlohmann::json kernels_of(const cli::Request& request, const cuda::DeviceLimits& device,
                          const std::filesystem::path& folder) {
  const auto [problems, experiment] = request.describe();
  const Problem& problem = problems.front();
  const Instance instance(problem.definition(), experiment, [](const std::string& /*warning*/) {});
  const Plan plan = make_plan(instance, fit_all(experiment.algorithms, instance, experiment), experiment);
  const std::int64_t batch = std::min(experiment.replications, cuda::kLargestBatch);
  std::filesystem::create_directories(folder);
  nlohmann::json list;
  const auto add = [&](const Plan& own, const std::vector<std::string>& labels) {
    for (const auto& [role, algorithm, kernel] : gpu_kernels_of(own, device, batch)) {
      const std::string file = "kernel-" + std::to_string(list.size() + 1);
      const std::string user = role == Role::path ? "all" : labels[algorithm];
      nlohmann::json& entry = list.emplace_back(nlohmann::json{{"user", user},
                                                               {"role", kRoles.at(static_cast<int>(role))},
                                                               {"shape", kernel.division},
                                                               {"file", file},
                                                               {"blocks", kernel.shape.blocks},
                                                               {"threads", kernel.shape.threads},
                                                               {"shared_bytes", kernel.shape.shared_bytes}});
      if (kernel.function != nullptr) {
        entry["place"] = place_of(kernel.function);
      } else {
        entry["place"] = kernel.name;
        write_compiled(kernel, device.architecture, folder / file);
      }
    }
  };
  std::vector<std::string> labels;
  labels.reserve(experiment.algorithms.size());
  for (const Algorithm& algorithm : experiment.algorithms) labels.push_back(algorithm.label());
  add(plan, labels);
  if (const auto control = control_for(instance, plan, experiment); control && !control->variates.empty())
    add(make_noise_plan(instance, plan), {"the control"});
  return list;
}

}  // namespace
}  // namespace lyapsim

int main(int argc, char** argv) try {
  using namespace lyapsim;
  constexpr int kOwnArguments = 7;
  if (argc <= kOwnArguments) throw InputError("Run tools/benchmark/gpu, which calls this program.");
  set_option_spelling(cli::as_flag);
  const auto number = [&](int k) { return std::stoll(argv[k]); };
  const cuda::DeviceLimits device{number(2), number(3), number(4), number(5), number(6), false, std::stoi(argv[1])};
  if (const auto request = cli::parse_arguments(argc - kOwnArguments, argv + kOwnArguments))
    std::cout << kernels_of(*request, device, argv[kOwnArguments]) << '\n';
} catch (const std::exception& error) {
  std::cerr << "lyapsim: " << error.what() << '\n';
  return 2;
}
