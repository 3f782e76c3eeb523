#include "host/base/system/machine.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <utility>

namespace lyapsim {

namespace {

// A file that is not there, or that says "max" or −1, sets no limit.
double limit_in(const std::filesystem::path& file, int position = 0) {
  std::ifstream numbers(file);
  double number = 0;
  for (int k = 0; k <= position; ++k) numbers >> number;
  return numbers && number > 0 ? number : HUGE_VAL;
}

void obey_group(const std::filesystem::path& group, GroupLimits& limits) {
  limits.bytes = std::min({limits.bytes, limit_in(group / "memory.max"), limit_in(group / "memory.limit_in_bytes")});
  for (const auto& [quota, period] : {std::pair{limit_in(group / "cpu.max"), limit_in(group / "cpu.max", 1)},
                                      {limit_in(group / "cpu.cfs_quota_us"), limit_in(group / "cpu.cfs_period_us")}}) {
    if (std::isfinite(period)) limits.cores = std::min(limits.cores, quota / period);
  }
}

}  // namespace

// Each line is "number:controllers:path", and version 2 has no controllers. Batch schedulers put a job in a nested
// group, and any level may hold the limit. A container may see its own group as the root.
GroupLimits group_limits(const std::filesystem::path& root) {
  GroupLimits limits;
  const std::filesystem::path mount = root / "sys/fs/cgroup";
  for (const char* controller : {"", "memory", "cpu"}) obey_group(mount / controller, limits);
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string number, controllers, path;
       std::getline(groups, number, ':') && std::getline(groups, controllers, ':') && std::getline(groups, path);) {
    const std::string listed = "," + controllers + ",";
    if (!controllers.empty() && listed.find(",memory,") == std::string::npos &&
        listed.find(",cpu,") == std::string::npos)
      continue;
    std::filesystem::path group = mount / controllers;
    obey_group(group, limits);
    for (const std::filesystem::path& level : std::filesystem::path(path).relative_path())
      obey_group(group /= level, limits);
  }
  return limits;
}

int within_quota(int threads, int processes) {
  return static_cast<int>(std::clamp<double>(std::ceil(group_limits().cores / processes), 1, threads));
}

double memory_limit() {
  double limit = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit own{};
    if (getrlimit(resource, &own) == 0) limit = std::min(limit, static_cast<double>(own.rlim_cur));
  }
  return std::min(limit, group_limits().bytes);
}

}  // namespace lyapsim
