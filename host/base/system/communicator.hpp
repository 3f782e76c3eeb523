#pragma once

#include <string>

#include "lyapsim/cluster.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// All that lyapsim needs of MPI. The module that links MPI implements it.
class Communicator {
 public:
  virtual ~Communicator() = default;

  virtual void send(int to, const std::string& bytes) const = 0;
  [[nodiscard]] virtual std::string receive(int from) const = 0;
  virtual void finalize() const = 0;

  int rank = 0, size = 1;
  int local_rank = 0, local_size = 1;  // among the ranks of this machine
  int cores = 1;                       // this rank's share of that machine's
};

// Null outside a cluster.
inline const Communicator* communicator_of(const Hardware& hardware) {
  return hardware.cluster != nullptr ? hardware.cluster->communicator() : nullptr;
}

}  // namespace lyapsim
