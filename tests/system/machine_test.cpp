#include "host/base/system/machine.hpp"

#include <gtest/gtest.h>

#include <map>

#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

GroupLimits limits_of(const std::string& groups, const std::map<std::string, std::string>& files) {
  const Scratch root;
  const auto write = [&](const std::filesystem::path& name, const std::string& text) {
    std::filesystem::create_directories((root.path() / name).parent_path());
    std::ignore = root.write(name.string(), text + "\n");
  };
  write("proc/self/cgroup", groups);
  for (const auto& [name, text] : files) write("sys/fs/cgroup/" + name, text);
  return group_limits(root.path());
}

TEST(ControlGroups, AContainersQuotaIsAtTheRoot) {
  const GroupLimits limits = limits_of("0::/", {{"cpu.max", "200000 100000"}, {"memory.max", "max"}});
  EXPECT_EQ(limits.cores, 2);
  EXPECT_EQ(limits.bytes, HUGE_VAL);
}

TEST(ControlGroups, TheTightestLevelHoldsInVersionTwo) {
  const GroupLimits limits = limits_of("0::/slurm/job/step", {{"slurm/cpu.max", "800000 100000"},
                                                              {"slurm/job/cpu.max", "75000 50000"},
                                                              {"slurm/job/memory.max", "4000"},
                                                              {"slurm/job/step/cpu.max", "max 100000"},
                                                              {"slurm/other/memory.max", "10"}});
  EXPECT_EQ(limits.cores, 1.5);
  EXPECT_EQ(limits.bytes, 4000);
}

TEST(ControlGroups, VersionOneHasATreeForEachController) {
  const GroupLimits limits = limits_of("9:cpuset:/other\n4:memory:/slurm/job/step\n3:cpu,cpuacct:/docker/a\n0::/",
                                       {{"memory/memory.limit_in_bytes", "9223372036854771712"},
                                        {"memory/slurm/job/memory.limit_in_bytes", "5000"},
                                        {"memory/other/memory.limit_in_bytes", "10"},
                                        {"cpu,cpuacct/cpu.cfs_quota_us", "-1"},
                                        {"cpu,cpuacct/cpu.cfs_period_us", "100000"},
                                        {"cpu,cpuacct/docker/a/cpu.cfs_quota_us", "300000"},
                                        {"cpu,cpuacct/docker/a/cpu.cfs_period_us", "100000"}});
  EXPECT_EQ(limits.cores, 3);
  EXPECT_EQ(limits.bytes, 5000);
}

}  // namespace
}  // namespace lyapsim::test
