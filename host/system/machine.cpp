#include "host/system/machine.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>

namespace lyapsim {

double memory_limit() {
  double limit = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit own{};
    if (getrlimit(resource, &own) == 0) limit = std::min(limit, static_cast<double>(own.rlim_cur));
  }
  const auto obey = [&](const std::filesystem::path& file) {
    double bytes = 0;
    if (std::ifstream(file) >> bytes) limit = std::min(limit, bytes);
  };
  obey("/sys/fs/cgroup/memory/memory.limit_in_bytes");
  obey("/sys/fs/cgroup/memory.max");
  // Batch schedulers put a job in a nested group, and any level may hold the limit.
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    if (!line.starts_with("0::/")) continue;
    std::filesystem::path group = "/sys/fs/cgroup";
    for (const std::filesystem::path& level : std::filesystem::path(line.substr(4)))
      obey((group /= level) / "memory.max");
  }
  return limit;
}

}  // namespace lyapsim
