#include "host/io/result_files/archive.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "host/io/read/containers.hpp"
#include "host/io/read/npy.hpp"
#include "host/io/result_files/format.hpp"
#include "host/simulate/statistics/histogram.hpp"

namespace lyapsim {
namespace {

// At each checkpoint. A result that has no ends of its intervals had them centred, and counted no values.
std::vector<Measured> read_measure(const Archive& arrays, const std::string& folder, const std::string& name) {
  std::vector<Measured> all;
  for (Matrix& means : arrays.layers(folder + "measures/" + name)) all.push_back({name, std::move(means.values)});
  const auto read = [&](const std::string& group, std::vector<double> Measured::*member) {
    const std::vector<Matrix> layers = arrays.layers(folder + group + name);
    for (std::size_t k = 0; k < all.size(); ++k) {
      if (layers.at(k).values.size() != all[k].mean.size()) throw std::out_of_range("a measure lacks its margins");
      all[k].*member = layers[k].values;
    }
  };
  read("measure_margins/", &Measured::margin);
  const std::vector<Matrix> quantiles = arrays.layers(folder + "measure_quantiles/" + name);
  for (std::size_t k = 0; k < all.size(); ++k) {
    all[k].quantiles = quantiles.empty() ? unknown_quantiles(all[k].mean.size()) : quantiles.at(k);
    if (all[k].quantiles.rows != all[k].mean.size() || all[k].quantiles.columns != kQuantileLevels.size() + 1)
      throw std::out_of_range("a measure lacks its quantiles");
  }
  if (arrays.has(folder + "measure_lower/" + name)) {
    read("measure_lower/", &Measured::lower);
    read("measure_upper/", &Measured::upper);
    read("measure_not_finite/", &Measured::not_finite);
    return all;
  }
  for (Measured& one : all) {
    for (std::size_t k = 0; k < one.mean.size(); ++k) {
      one.lower.push_back(one.mean[k] - one.margin[k]);
      one.upper.push_back(one.mean[k] + one.margin[k]);
      one.not_finite.push_back(std::isfinite(one.mean[k]) ? 0 : NAN);
    }
  }
  return all;
}

}  // namespace

Archive::Archive(const std::filesystem::path& path) : source_(path.string()) {
  for (StoredArray& array : open_npz(path, INT64_MAX).arrays)
    arrays_.try_emplace(std::string(array.name), std::move(array));
}

std::vector<Matrix> Archive::layers(const std::string& name, bool stacked) const {
  if (!has(name)) return {};
  const SparseArray array = load(arrays_.at(name), source_);
  const std::vector<double> values = dense_values(array, name);
  const Shape shape(array.shape.begin() + (stacked && !array.shape.empty() ? 1 : 0), array.shape.end());
  const auto size = static_cast<std::size_t>(element_count(shape));
  std::vector<Matrix> all;
  for (std::size_t k = 0; k < (stacked ? array.shape.at(0) : 1); ++k) {
    all.push_back({shape.size() == 2 ? shape[0] : 1,
                   shape.size() == 2 ? shape[1] : size,
                   {values.data() + k * size, values.data() + (k + 1) * size}});
  }
  return all;
}

std::vector<Checkpoint> read_checkpoints(const Archive& arrays, const std::string& folder,
                                         const std::vector<double>& iterations,
                                         const std::vector<std::string>& measures) {
  std::vector<Checkpoint> all;
  all.reserve(iterations.size());
  for (const double n : iterations) all.push_back({std::llround(n)});
  const auto each = [&](const std::string& key, auto set) {
    for (std::size_t k = 0; Matrix & layer : arrays.layers(folder + key)) set(all.at(k++), std::move(layer));
  };
  const auto bounds = [](const Matrix& x) { return Interval{x.values.at(0), x.values.at(1)}; };
  each("overflowed", [](Checkpoint& c, const Matrix& x) { c.overflowed = std::llround(x.values.at(0)); });
  each("guarded", [](Checkpoint& c, const Matrix& x) { c.guarded = std::llround(x.values.at(0)); });
  each("failed", [](Checkpoint& c, const Matrix& x) { c.failed = std::llround(x.values.at(0)); });
  each("mean_error", [](Checkpoint& c, Matrix x) { c.mean_error = std::move(x.values); });
  each("mean_error_margin", [](Checkpoint& c, Matrix x) { c.mean_error_margin = std::move(x.values); });
  each("mse", [](Checkpoint& c, const Matrix& x) { c.mse.value = x.values.at(0); });
  each("mse_interval", [&](Checkpoint& c, const Matrix& x) { c.mse.interval = bounds(x); });
  each("error_quantiles", [](Checkpoint& c, Matrix x) {
    if (!std::isnan(x.values.at(0))) c.error_quantiles = std::move(x.values);
  });
  each("trajectories", [](Checkpoint& c, Matrix x) { c.trajectories = std::move(x); });
  each("bellman_error", [](Checkpoint& c, Matrix x) { c.bellman_error = std::move(x.values); });
  each("optimal_share", [](Checkpoint& c, const Matrix& x) { c.optimal_share = x.values.at(0); });
  each("coupling", [](Checkpoint& c, const Matrix& x) {
    c.coupling = std::isnan(x.values.at(0)) ? std::nullopt : std::optional(Estimate{x.values[0]});
  });
  each("coupling_interval",
       [&](Checkpoint& c, const Matrix& x) { c.coupling ? c.coupling->interval = bounds(x) : Interval(); });
  each("kolmogorov_noise", [](Checkpoint& c, const Matrix& x) {
    if (!std::isnan(x.values.at(0))) c.kolmogorov = {{}, x.values[0]};
  });
  each("kolmogorov_distance", [](Checkpoint& c, Matrix x) {
    if (c.kolmogorov) c.kolmogorov->distance = std::move(x.values);
  });
  for (const std::string& name : measures) {
    std::vector<Measured> own = read_measure(arrays, folder, name);
    for (std::size_t k = 0; k < all.size(); ++k) all[k].measures.push_back(std::move(own.at(k)));
  }
  each("variance_reduction", [](Checkpoint& c, const Matrix& x) { c.controlled = {{}, x.values.at(0)}; });
  for (std::size_t part = 0; part < spreads_of(all.at(0)).size(); ++part) {
    const std::string prefix = spreads_of(all.at(0)).at(part).first;
    const auto of = [&](Checkpoint& c) -> Spread& { return *spreads_of(c).at(part).second; };
    each(prefix + "trace", [&](Checkpoint& c, const Matrix& x) { of(c).trace.value = x.values.at(0); });
    each(prefix + "trace_interval", [&](Checkpoint& c, const Matrix& x) { of(c).trace.interval = bounds(x); });
    each(prefix + "variance", [&](Checkpoint& c, Matrix x) { of(c).variance = std::move(x.values); });
    each(prefix + "variance_margin", [&](Checkpoint& c, Matrix x) { of(c).variance_margin = std::move(x.values); });
    if (!arrays.has(folder + "covariance_iterations")) continue;
    const std::vector<Matrix> covariances = arrays.layers(folder + prefix + "covariance");
    const std::vector<Matrix> margins = arrays.layers(folder + prefix + "covariance_margin");
    for (std::size_t k = 0; const double n : arrays.list(folder + "covariance_iterations")) {
      Spread& spread = of(all.at(std::ranges::find(all, std::llround(n), &Checkpoint::iteration) - all.begin()));
      spread.covariance = covariances.at(k);
      spread.covariance_margin = margins.at(k++);
    }
  }
  return all;
}

}  // namespace lyapsim
