#pragma once

#include <cstdint>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

#include "host/io/checkpoint_files/fields.hpp"
#include "host/simulate/plan/simulator.hpp"

// The leader sends each worker an order, mostly a call of its Simulator, and gets a reply. An empty message dismisses
// it.
namespace lyapsim {

struct Order {
  enum class Kind : std::uint8_t { prepare, start, save, advance, observe, measure, flush };

  Kind kind = Kind::prepare;
  std::int64_t steps = 0;
  BatchState batch;
  MeasureRequest request;
  std::optional<Description> description;
  Hardware hardware;
  std::string folder;  // of the run, if ranks are to keep their rows there
  std::string mark;    // a file that shows whether they see it
};

struct Reply {
  std::string failure;
  bool bad_input = false;
  Capacity capacity;
  BatchState batch;
  std::vector<Measurement> measurements;
  bool shares_folder = false;
};

void serialize(auto& io, Order& x) {
  io(x.kind, x.steps, x.batch, x.request.details, x.request.theta_rows, x.request.counted, x.request.with_coordinates,
     x.description, x.hardware.backend, x.hardware.instructions, x.hardware.threads, x.hardware.device,
     x.hardware.steps_per_launch, x.batch.parts, x.folder, x.mark);
  if (x.description) added_since_format_one(io, kCheckpointFormat, *x.description);
}
void serialize(auto& io, Measurement& x) {
  io(x.algorithm, x.first, x.count, x.sums, x.theta, x.sums.measures, x.sums.control, x.sums.not_finite,
     x.distributions.error_norm, x.distributions.bellman_error, x.distributions.measures, x.distributions.coordinates);
}
void serialize(auto& io, Reply& x) {
  io(x.failure, x.bad_input, x.capacity.chunk, x.capacity.batch, x.batch, x.batch.parts, x.measurements,
     x.shares_folder);
}

template <class Message>
std::string packed(const Message& message) {
  std::ostringstream bytes;
  cereal::PortableBinaryOutputArchive{bytes}(message);
  return std::move(bytes).str();
}

template <class Message>
Message unpacked(std::string bytes) {
  std::istringstream stream(std::move(bytes));
  Message message;
  cereal::PortableBinaryInputArchive{stream}(message);
  return message;
}

// Carries out an order that is a call of the simulator. Measurements go to the sink, now or at a later call.
void carry_out(const Order& order, Simulator& simulator, const MeasurementSink& sink, Reply& reply);

}  // namespace lyapsim
