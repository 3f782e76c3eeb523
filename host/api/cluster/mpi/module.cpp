// Built as a module of its own, so that plain runs neither need MPI nor pay for it.
#include <mpi.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "host/base/system/communicator.hpp"

namespace lyapsim {
namespace {

// MPI's default error handler ends the whole job, so no call here needs a check.
class Mpi final : public Communicator {
 public:
  Mpi() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &local_rank);
    MPI_Comm_size(machine, &local_size);
    undo_default_binding();
    cpu_set_t own{};
    cpu_set_t all{};
    sched_getaffinity(0, sizeof own, &own);
    MPI_Allreduce(&own, &all, sizeof own, MPI_BYTE, MPI_BOR, machine);
    cores = std::max(std::min(CPU_COUNT(&own), CPU_COUNT(&all) / local_size), 1);
    MPI_Comm_free(&machine);
  }

  void send(int to, const std::string& bytes) const override {
    const std::uint64_t length = bytes.size();
    MPI_Send(&length, 1, MPI_UINT64_T, to, 0, MPI_COMM_WORLD);
    for (std::uint64_t at = 0; at < length; at += kPiece) {
      MPI_Send(&bytes[at], static_cast<int>(std::min(kPiece, length - at)), MPI_BYTE, to, 0, MPI_COMM_WORLD);
    }
  }

  // MPI_Recv would spin, and take a core from a rank that is still at work.
  [[nodiscard]] std::string receive(int from) const override {
    for (int arrived = 0, tries = 0; arrived == 0; ++tries) {
      if (tries > 200) usleep(100);
      MPI_Iprobe(from, 0, MPI_COMM_WORLD, &arrived, MPI_STATUS_IGNORE);
    }
    std::uint64_t length = 0;
    MPI_Recv(&length, 1, MPI_UINT64_T, from, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    std::string bytes(length, '\0');
    for (std::uint64_t at = 0; at < length; at += kPiece) {
      MPI_Recv(&bytes[at], static_cast<int>(std::min(kPiece, length - at)), MPI_BYTE, from, 0, MPI_COMM_WORLD,
               MPI_STATUS_IGNORE);
    }
    return bytes;
  }

  void finalize() const override { MPI_Finalize(); }

 private:
  static constexpr std::uint64_t kPiece = 1U << 30U;  // MPI counts in ints

  // Open MPI 5 does not pass its options on, so they are read from the command line of the launcher.
  static bool sees_chosen_binding() {
    for (const char* variable : {"OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"}) {
      if (std::getenv(variable) != nullptr) return true;
    }
    std::ifstream words("/proc/" + std::to_string(getppid()) + "/cmdline");
    for (std::string word; std::getline(words, word, '\0');) {
      std::ranges::transform(word, word.begin(), [](unsigned char c) { return std::tolower(c); });
      for (const char* sign : {"-bind-to", "-cpu-set", "-cpu-list", "rankfile", ":pe=", "pe-list="}) {
        if (word.find(sign) != std::string::npos) return true;
      }
    }
    return false;
  }

  // Unless told otherwise, mpirun ties each rank of a small job to one core, which would leave the others idle.
  static void undo_default_binding() {
    int chosen = sees_chosen_binding() ? 1 : 0;  // which only the ranks of the launcher's own machine can see
    MPI_Allreduce(MPI_IN_PLACE, &chosen, 1, MPI_INT, MPI_LOR, MPI_COMM_WORLD);
    if (chosen != 0 ||
        (std::getenv("OMPI_MCA_orte_bound_at_launch") == nullptr && std::getenv("PRTE_LAUNCHED") == nullptr))
      return;
    cpu_set_t launchers{};
    if (sched_getaffinity(getppid(), sizeof launchers, &launchers) == 0)
      sched_setaffinity(0, sizeof launchers, &launchers);
  }
};

}  // namespace
}  // namespace lyapsim

extern "C" [[gnu::visibility("default")]] const void* lyapsim_module(const char* version) {
  if (std::strcmp(version, LYAPSIM_VERSION) != 0) return nullptr;
  static const lyapsim::Mpi kMpi;
  return static_cast<const lyapsim::Communicator*>(&kMpi);
}
