#pragma once

namespace lyapsim {

class Communicator;

/// The ranks of an MPI job. Every rank makes one. The leader then runs experiments with it as their
/// `Hardware::cluster`, and the others serve. A process that no MPI launcher started leads alone, and loads no MPI.
class Cluster {
 public:
  /// Throws InputError if there are several ranks, but this build has no MPI.
  Cluster();
  /// On the leader, dismisses the others.
  ~Cluster();
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;

  [[nodiscard]] bool leads() const;

  /// Simulates for the leader, until that dismisses it.
  void serve();

  /// The library's own view, which is not part of the API. It is null for a process that is alone.
  [[nodiscard]] const Communicator* communicator() const { return communicator_; }

 private:
  const Communicator* communicator_ = nullptr;
};

}  // namespace lyapsim
