#include "lyapsim/devices.hpp"

#include "host/base/system/machine.hpp"
#include "host/base/text/wording.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/self_test.hpp"

namespace lyapsim {

std::string describe_devices() {
  std::vector<std::string> sets;
  for (const InstructionSet set : cpu::instruction_sets()) sets.emplace_back(name(set));
  std::string text = fmt::format("cpu     {} threads, {} of memory; instruction sets {}\n", cpu::default_threads(),
                                 byte_size(memory_limit()), listing(sets));
  const auto [devices, cause] = find_devices();
  for (const cuda::Device& d : devices) {
    text +=
        fmt::format("cuda {}  {}: sm_{}, {} multiprocessors, {} of memory\n", d.index, d.name, d.limits.architecture,
                    d.limits.multiprocessors, byte_size(static_cast<double>(d.limits.bytes)));
  }
  if (devices.empty()) return text + fmt::format("cuda    no GPU to use: {}\n", cause);
  const std::string missing = cuda_backend().missing_library();
  return missing.empty() ? text : text + fmt::format("cuda    {}\n", missing);
}

std::vector<SelfTest> self_test(const Hardware& hardware, const SelfTestFilter& filter) {
  std::vector<SelfTest> tests;
  for (const SelfTestTrial& trial : self_test_trials(hardware, filter)) tests.push_back(trial.run());
  return tests;
}

}  // namespace lyapsim
