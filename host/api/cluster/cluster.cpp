#include "lyapsim/cluster.hpp"

#include <csignal>
#include <cstdlib>

#include "host/api/cluster/messages.hpp"
#include "host/base/system/communicator.hpp"
#include "host/base/system/modules.hpp"
#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/parts.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/controlled_simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/gpu_trial.hpp"
#include "host/simulate/make_plan.hpp"

namespace lyapsim {
namespace {

std::uint64_t from_launcher(std::initializer_list<const char*> variables) {
  for (const char* variable : variables) {
    if (const char* value = std::getenv(variable)) return parse_count(value).value_or(0);
  }
  return 0;
}

// Builds the same plan as the leader, from its description.
class Worker {
 public:
  explicit Worker(Cluster& cluster) : cluster_(cluster) {}

  Reply obey(Order order) {
    Reply reply;
    try {
      if (order.description) prepare(std::move(*order.description), order.hardware);
      carry_out(
          order, *simulator_, [this](Measurement&& chunk) { measurements_.push_back(std::move(chunk)); }, reply);
      reply.measurements = std::exchange(measurements_, {});
    } catch (const std::exception& failure) {
      reply = {failure.what(), dynamic_cast<const InputError*>(&failure) != nullptr};
    }
    return reply;
  }

 private:
  void prepare(Description description, Hardware hardware) {
    simulator_.reset();
    Experiment experiment = description.experiment();
    const Problem problem(std::move(description.problem));
    hardware.cluster = &cluster_;
    choose_hardware(hardware, [](const std::string& /*warning*/) {});
    const Instance instance(problem.definition(), experiment, [](const std::string& /*warning*/) {});
    plan_ = make_plan(instance, fit_all(experiment.algorithms, instance, experiment), experiment);
    static_cast<Hardware&>(experiment) = hardware;
    simulator_ = with_control(make_run_simulator(plan_, experiment), instance, plan_, hardware,
                              control_for(instance, plan_, experiment));
  }

  Cluster& cluster_;
  Plan plan_;
  std::unique_ptr<Simulator> simulator_;
  std::vector<Measurement> measurements_;
};

}  // namespace

void carry_out(const Order& order, Simulator& simulator, const MeasurementSink& sink, Reply& reply) {
  using enum Order::Kind;
  const bool in_parts = !order.folder.empty();
  if (order.kind == prepare) reply.capacity = simulator.capacity();
  if (order.kind == prepare) reply.shares_folder = in_parts && PartsFolder(order.folder).shares(order.mark);
  if (order.kind == start)
    in_parts ? simulator.start(PartsFolder(order.folder).with_rows(order.batch)) : simulator.start(order.batch);
  if (order.kind == save) reply.batch = in_parts ? PartsFolder(order.folder).write(simulator.save()) : simulator.save();
  if (order.kind == advance) simulator.advance(order.steps);
  if (order.kind == observe) simulator.observe(order.steps);
  if (order.kind == measure) simulator.measure(order.request, sink);
  if (order.kind == flush) simulator.flush();
}

Cluster::Cluster() {
  // Slurm sets its variables for any step, but those of PMIx only for one that it has prepared for MPI.
  const bool from_slurm = std::getenv("PMIX_RANK") != nullptr && from_launcher({"SLURM_STEP_NUM_TASKS"}) > 1;
  if (from_launcher({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) <= 1 && !from_slurm) return;
  const Module module = load_module("mpi", "LYAPSIM_MPI_MODULE",
                                    "this build has no MPI; install libopenmpi-dev and run tools/build again");
  communicator_ = static_cast<const Communicator*>(module.entry);
  if (communicator_ != nullptr && communicator_->size == 1) {  // as each process finds, and none knows of another
    communicator_->finalize();
    refuse(
        "Several ranks were started, but by a launcher of another MPI than the one that lyapsim was built with, so "
        "each "
        "would run the whole job. Use the mpirun of that MPI, or build lyapsim with the launcher's.");
  }
  if (communicator_ != nullptr) return;
  if (from_launcher({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}) > 0) std::_Exit(0);  // one message is enough
  refuse("Several ranks were started, but {}. Or run without mpirun.", module.failure);
}

Cluster::~Cluster() {
  if (communicator_ == nullptr) return;
  for (int rank = 1; leads() && rank < communicator_->size; ++rank) communicator_->send(rank, "");
  communicator_->finalize();
}

bool Cluster::leads() const { return communicator_ == nullptr || communicator_->rank == 0; }

void Cluster::serve() {
  // A signal to the job reaches every rank. The leader needs them all alive to save its state.
  for (const int number : {SIGINT, SIGTERM, SIGUSR1}) std::signal(number, SIG_IGN);
  Worker worker(*this);
  for (std::string bytes; !(bytes = communicator_->receive(0)).empty();) {
    communicator_->send(0, packed(worker.obey(unpacked<Order>(std::move(bytes)))));
  }
}

}  // namespace lyapsim
