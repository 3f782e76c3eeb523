#include "host/io/result_files/result_npz.hpp"

#include <fmt/core.h>
#include <zip.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <ctime>
#include <memory>
#include <span>
#include <stdexcept>

#include "host/base/system/output_file.hpp"
#include "host/io/read/array.hpp"
#include "host/io/result_files/format.hpp"

namespace lyapsim {
namespace {

// Version 1.0 of the .npy format, padded so that the data are aligned to 64 bytes.
std::string npy_header(std::string_view type, const Shape& shape) {
  std::string sizes;
  for (const std::size_t size : shape) sizes += fmt::format("{},", size);
  std::string text = fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({}), }}",
                                 std::endian::native == std::endian::little ? '<' : '>', type, sizes);
  constexpr std::size_t kPreamble = 10;
  text.append(63 - (kPreamble + text.size()) % 64, ' ').append("\n");
  return std::string("\x93NUMPY\x01\x00", 8) + static_cast<char>(text.size() % 256) +
         static_cast<char>(text.size() / 256) + text;
}

// Archives store local time, so this is the same in every zone.
std::time_t fixed_time() {
  std::tm noon{};
  noon.tm_year = 100;
  noon.tm_mday = 1;
  noon.tm_hour = 12;
  noon.tm_isdst = -1;
  return std::mktime(&noon);
}

// NumPy's archive of named arrays. The same arrays give the same bytes.
class NpzWriter {
 public:
  void add(const std::string& name, std::int64_t x) { append(name, std::span(&x, 1)); }
  void add(const std::string& name, const std::vector<double>& x) { append(name, std::span(x)).shape = {x.size()}; }
  void add(const std::string& name, const Matrix& x) { append(name, std::span(x.values)).shape = {x.rows, x.columns}; }
  template <class Value>
  void add(const std::string& name, const std::optional<Value>& x) {
    if (x) add(name, *x);
  }

  // These add one more layer along a first axis, which the array gains.
  void stack(const std::string& name, std::int64_t x) { add_layer(name, {}, std::span(&x, 1)); }
  void stack(const std::string& name, double x) { add_layer(name, {}, std::span(&x, 1)); }
  void stack(const std::string& name, const std::vector<double>& x) { add_layer(name, {x.size()}, std::span(x)); }
  void stack(const std::string& name, const Matrix& x) { add_layer(name, {x.rows, x.columns}, std::span(x.values)); }
  void stack(const std::string& name, const Estimate& x) {
    stack(name, x.value);
    stack(name + "_interval", std::vector{x.interval.lower, x.interval.upper});
  }
  template <class Value>
  void stack(const std::string& name, const std::optional<Value>& x) {
    if (x) stack(name, *x);
  }

  void write(const std::filesystem::path& path) &&;

 private:
  struct Array {
    std::string_view type;
    Shape shape;
    std::string bytes;
  };

  template <class Number>
  Array& append(const std::string& name, std::span<Number> values) {
    Array& array = arrays_[name];
    array.type = std::is_integral_v<Number> ? "i8" : "f8";
    array.bytes.append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
    return array;
  }

  template <class Number>
  void add_layer(const std::string& name, Shape shape, std::span<Number> values) {
    Array& array = append(name, values);
    shape.insert(shape.begin(), array.shape.empty() ? 1 : array.shape.front() + 1);
    array.shape = std::move(shape);
  }

  std::map<std::string, Array> arrays_;
};

void NpzWriter::write(const std::filesystem::path& path) && {
  // In memory, since libzip would not wait for the disk.
  const std::unique_ptr<zip_source_t, decltype(&zip_source_free)> memory(
      zip_source_buffer_create(nullptr, 0, 0, nullptr), zip_source_free);
  if (!memory) throw std::bad_alloc();
  std::unique_ptr<zip_t, decltype(&zip_discard)> archive(zip_open_from_source(memory.get(), ZIP_TRUNCATE, nullptr),
                                                         zip_discard);
  if (archive) zip_source_keep(memory.get());
  const auto check = [&](bool done) {
    if (!done) throw std::runtime_error(archive ? zip_strerror(archive.get()) : "the archive cannot be created");
  };
  check(archive != nullptr);
  for (auto& [name, array] : arrays_) {
    array.bytes.insert(0, npy_header(array.type, array.shape));
    zip_source_t* source = zip_source_buffer(archive.get(), array.bytes.data(), array.bytes.size(), 0);
    check(source != nullptr);
    const zip_int64_t index = zip_file_add(archive.get(), (name + ".npy").c_str(), source, ZIP_FL_ENC_UTF_8);
    if (index < 0) zip_source_free(source);
    check(index >= 0 && zip_set_file_compression(archive.get(), index, ZIP_CM_STORE, 0) == 0 &&
          zip_file_set_mtime(archive.get(), index, fixed_time(), 0) == 0);
  }
  check(zip_close(archive.get()) == 0);
  [[maybe_unused]] const zip_t* freed = archive.release();  // by zip_close

  OutputFile file(path);
  std::string piece(1U << 20U, '\0');
  check(zip_source_open(memory.get()) == 0);
  for (zip_int64_t done = 0, size = 0; (size = zip_source_read(memory.get(), piece.data(), piece.size())) != 0;
       done += size) {
    check(size > 0);
    file.write_at(done, {piece.data(), static_cast<std::size_t>(size)});
  }
  file.finish();
}

void add_at_n(NpzWriter& npz, const std::string& prefix, const PredictionAtN& at_n) {
  npz.add(prefix + "mean_error", at_n.mean_error);
  npz.add(prefix + "covariance", at_n.covariance);
  for (const PredictedError& error : at_n.checkpoints) {
    npz.stack(prefix + "iterations", error.iteration);
    npz.stack(prefix + "trace", error.trace);
    npz.stack(prefix + "mse", error.mse);
    npz.stack(prefix + "bias", error.bias);
  }
}

void stack_checkpoint(NpzWriter& npz, const std::string& folder, const Checkpoint& checkpoint, bool coupled) {
  npz.stack(folder + "overflowed", checkpoint.overflowed);
  if (checkpoint.error.covariance) npz.stack(folder + "covariance_iterations", checkpoint.iteration);
  npz.stack(folder + "mean_error", checkpoint.mean_error);
  npz.stack(folder + "mean_error_margin", checkpoint.mean_error_margin);
  npz.stack(folder + "mse", checkpoint.mse);
  npz.stack(folder + "error_quantiles", checkpoint.error_quantiles.empty()
                                            ? std::vector<double>(kQuantileLevels.size() + 1, NAN)
                                            : checkpoint.error_quantiles);
  npz.stack(folder + "guarded", checkpoint.guarded);
  npz.stack(folder + "trajectories", checkpoint.trajectories);
  if (!checkpoint.bellman_error.empty()) npz.stack(folder + "bellman_error", checkpoint.bellman_error);
  npz.stack(folder + "optimal_share", checkpoint.optimal_share);
  for (const Measured& measure : checkpoint.measures) {
    npz.stack(folder + "measures/" + measure.name, measure.mean);
    npz.stack(folder + "measure_margins/" + measure.name, measure.margin);
    npz.stack(folder + "measure_lower/" + measure.name, measure.lower);
    npz.stack(folder + "measure_upper/" + measure.name, measure.upper);
    npz.stack(folder + "measure_not_finite/" + measure.name, measure.not_finite);
    npz.stack(folder + "measure_quantiles/" + measure.name, measure.quantiles);
  }
  if (coupled) npz.stack(folder + "coupling", checkpoint.coupling.value_or(Estimate{NAN, {NAN, NAN}}));
  if (checkpoint.controlled) npz.stack(folder + "variance_reduction", checkpoint.controlled->variance_reduction);
  for (const auto& [prefix, spread] : spreads_of(checkpoint)) {
    const std::string name = folder + prefix;
    npz.stack(name + "trace", spread->trace);
    npz.stack(name + "variance", spread->variance);
    npz.stack(name + "variance_margin", spread->variance_margin);
    npz.stack(name + "covariance", spread->covariance);
    npz.stack(name + "covariance_margin", spread->covariance_margin);
  }
}

void add_kolmogorov(NpzWriter& npz, const std::string& folder, const std::vector<Checkpoint>& checkpoints) {
  if (std::ranges::none_of(checkpoints, [](const Checkpoint& c) { return c.kolmogorov.has_value(); })) return;
  for (const Checkpoint& c : checkpoints) {
    const Kolmogorov own = c.kolmogorov.value_or(Kolmogorov{std::vector<double>(c.mean_error.size(), NAN), NAN});
    npz.stack(folder + "kolmogorov_distance", own.distance);
    npz.stack(folder + "kolmogorov_noise", own.noise);
  }
}

void add_run(NpzWriter& npz, const std::string& run, const Result& result) {
  npz.add(run + "theta_star", result.problem.theta_star);
  npz.add(run + "values", result.problem.values);
  npz.add(run + "mean_matrix", result.problem.mean_matrix);
  npz.add(run + "noise_covariance", result.problem.noise_covariance);
  npz.add(run + "optimal_covariance", result.problem.optimal_covariance);
  for (std::size_t a = 0; a < result.algorithms.size(); ++a) {
    const AlgorithmResult& algorithm = result.algorithms[a];
    const std::string folder = run + "algorithm" + std::to_string(a) + "/";
    npz.add(folder + "predicted_bias", algorithm.prediction.bias);
    npz.add(folder + "predicted_covariance", algorithm.prediction.covariance);
    npz.add(folder + "predicted_increment_covariance", algorithm.prediction.increment_covariance);
    npz.add(folder + "predicted_step_bias", algorithm.prediction.step_bias);
    if (algorithm.prediction.at_n) add_at_n(npz, folder + "at_n_", *algorithm.prediction.at_n);
    for (const ExactMoments& exact : algorithm.prediction.finite_n) {
      npz.stack(folder + "exact_iterations", exact.iteration);
      npz.stack(folder + "exact_mean_error", exact.mean_error);
      npz.stack(folder + "exact_covariance", exact.covariance);
    }
    for (const Checkpoint& checkpoint : algorithm.checkpoints) {
      if (a == 0) npz.stack(run + "iterations", checkpoint.iteration);
      stack_checkpoint(npz, folder, checkpoint, !algorithm.coupled_to.empty());
      if (!algorithm.equations.empty() || !result.problem.equations.empty())
        npz.stack(folder + "failed", checkpoint.failed);
    }
    if (result.simulated) npz.add(folder + "final_parameters", algorithm.final_parameters);
    add_kolmogorov(npz, folder, algorithm.checkpoints);
  }
}

}  // namespace

void write_npz(const Result& result, const std::filesystem::path& path) {
  NpzWriter npz;
  npz.add("format", kResultFormat);
  if (result.runs.empty()) add_run(npz, "", result);
  for (std::size_t k = 0; k < result.runs.size(); ++k) add_run(npz, folder_of_run(k), result.runs[k]);
  std::move(npz).write(path);
}

}  // namespace lyapsim
