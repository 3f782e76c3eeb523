#include "lyapsim/devices.hpp"

#include "host/simulation/backends.hpp"
#include "host/simulation/self_test.hpp"
#include "host/system/machine.hpp"
#include "host/text/wording.hpp"
#include "kernels/cpu/simulator.hpp"

namespace lyapsim {

std::string describe_devices() {
  std::vector<std::string> sets;
  for (const InstructionSet set : cpu::instruction_sets()) sets.emplace_back(name(set));
  std::string text = fmt::format("cpu     {} threads, {} of memory; instruction sets {}\n", cpu::default_threads(),
                                 byte_size(memory_limit()), listing(sets));
  const auto [devices, cause] = find_devices();
  for (const cuda::Device& d : devices) {
    text += fmt::format("cuda {}  {}: sm_{}, {} multiprocessors, {} of memory\n", d.index, d.name, d.architecture,
                        d.multiprocessors, byte_size(d.bytes));
  }
  return devices.empty() ? text + fmt::format("cuda    no GPU to use: {}\n", cause) : text;
}

std::vector<SelfTest> self_test(const Hardware& hardware) {
  std::vector<Hardware> machines;
  if (hardware.backend == Backend::automatic && !hardware.device) {
    machines.push_back(hardware);
    machines.back().backend = Backend::cpu;
    for (const cuda::Device& device : find_devices().list) machines.emplace_back(hardware).device = device.index;
  } else {
    machines.push_back(hardware);
  }
  std::vector<SelfTest> tests;
  for (Hardware& machine : machines) {
    const std::string gpu = choose_hardware(machine, [](const std::string& /*warning*/) {});
    const std::string title = gpu.empty() ? fmt::format("cpu ({})", name(machine.instructions))
                                          : fmt::format("cuda {} ({})", machine.device.value_or(0), gpu);
    test_every_rule(machine, title, tests);
    if (!gpu.empty()) test_every_shape(machine, title, tests);
  }
  return tests;
}

}  // namespace lyapsim
