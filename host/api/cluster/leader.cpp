#include "host/api/cluster/leader.hpp"

#include <algorithm>

#include "host/api/cluster/messages.hpp"
#include "host/base/system/communicator.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/parts.hpp"

namespace lyapsim {
namespace {

class ClusterSimulator final : public Simulator {
  using Kind = Order::Kind;

 public:
  ClusterSimulator(const Communicator& ranks, std::unique_ptr<Simulator> own, const Order& preparation)
      : ranks_(ranks), own_(std::move(own)), capacity_(own_->capacity()), active_(ranks.size) {
    bool shared = !preparation.folder.empty();
    for (const Reply& reply : tell(preparation)) {
      shared = shared && reply.shares_folder;
      capacity_.batch = std::min(capacity_.batch, reply.capacity.batch);
      capacity_.chunk = std::max(capacity_.chunk, reply.capacity.chunk);
    }
    capacity_.batch = std::max(capacity_.batch / capacity_.chunk, std::int64_t{1}) * capacity_.chunk * ranks.size;
    capacity_.host_bytes /= ranks.size;
    capacity_.part_writers = shared ? ranks.size : 0;
    if (shared) shared_folder_ = preparation.folder;
  }

  [[nodiscard]] Capacity capacity() const override { return capacity_; }
  [[nodiscard]] std::string notice() const override { return own_->notice(); }

  void start(const BatchState& batch) override {
    const std::int64_t chunks = (batch.count + capacity_.chunk - 1) / capacity_.chunk;
    active_ = static_cast<int>(std::min<std::int64_t>(ranks_.size, chunks));
    const auto offset = [&](int rank) { return chunks * rank / active_ * capacity_.chunk; };
    command([&](int rank) {
      return Order{.kind = Kind::start,
                   .batch = batch.slice(offset(rank), offset(rank + 1) - offset(rank)),
                   .folder = shared_folder_};
    });
  }

  [[nodiscard]] BatchState save() override {
    std::vector<Reply> replies = tell({.kind = Kind::save, .folder = shared_folder_});
    for (std::size_t rank = 1; rank < replies.size(); ++rank)
      replies[0].batch.append(std::exchange(replies[rank].batch, {}));
    return std::move(replies[0].batch);
  }

  void advance(std::int64_t steps) override { tell({Kind::advance, steps}); }
  void observe(std::int64_t steps) override { tell({Kind::observe, steps}); }
  void flush() override { tell({Kind::flush}); }

  void measure(const MeasureRequest& request, const MeasurementSink& sink) override {
    sink_ = sink;
    tell({.kind = Kind::measure, .request = request});
  }

  [[nodiscard]] Snapshot snapshot_of(int /*algorithm*/, std::int64_t /*offset*/, std::int64_t /*count*/) override {
    throw std::logic_error("Snapshots stay on their ranks.");
  }

 private:
  std::vector<Reply> tell(const Order& order) {
    return command([&](int /*rank*/) { return order; });
  }

  // Every reply is taken before a failure is passed on, so that no worker is left waiting.
  template <class OrderFor>
  std::vector<Reply> command(OrderFor order_for) {
    for (int rank = 1; rank < active_; ++rank) ranks_.send(rank, packed(order_for(rank)));
    std::vector<Reply> replies(active_);
    std::exception_ptr failure;
    try {
      carry_out(order_for(0), *own_, sink_, replies[0]);
    } catch (...) {
      failure = std::current_exception();
    }
    for (int rank = 1; rank < active_; ++rank) {
      Reply& reply = replies[rank] = unpacked<Reply>(ranks_.receive(rank));
      for (Measurement& chunk : std::exchange(reply.measurements, {})) sink_(std::move(chunk));
      if (reply.failure.empty() || failure) continue;
      const std::string message = fmt::format("Rank {}: {}", rank, reply.failure);
      failure = reply.bad_input ? std::make_exception_ptr(InputError(message))
                                : std::make_exception_ptr(std::runtime_error(message));
    }
    if (failure) std::rethrow_exception(failure);
    return replies;
  }

  const Communicator& ranks_;
  std::unique_ptr<Simulator> own_;
  Capacity capacity_;
  int active_;                 // ranks that have a part of the batch
  std::string shared_folder_;  // empty if the rows pass through this rank
  MeasurementSink sink_;
};

}  // namespace

std::unique_ptr<Simulator> make_cluster_simulator(std::unique_ptr<Simulator> own, const Problem& problem,
                                                  const Experiment& experiment, const Settings& settings,
                                                  const std::optional<std::filesystem::path>& folder) {
  Order preparation{.kind = Order::Kind::prepare,
                    .description = Description::of(problem, experiment),
                    .hardware = static_cast<const Hardware&>(experiment)};
  preparation.description->settings = settings;
  // All ranks compute alike, so that the split changes no bit. Each finds its own threads and GPU.
  preparation.hardware.backend = settings.backend;
  preparation.hardware.instructions = settings.instructions;
  if (folder) {
    const PartsFolder parts(*folder);
    preparation.folder = parts.run_folder().string();
    preparation.mark = parts.leave_mark();
  }
  return std::make_unique<ClusterSimulator>(*communicator_of(settings), std::move(own), preparation);
}

}  // namespace lyapsim
