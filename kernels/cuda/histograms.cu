#include <algorithm>
#include <cmath>
#include <platform.cuh>
#include <utility>

#include "kernels/cuda/histograms.hpp"
#include "kernels/cuda/launch_kernel.hpp"

namespace lyapsim::cuda {
namespace {

using Word = unsigned long long;  // that the atomic functions take

constexpr unsigned kBinningThreads = 256;
constexpr int kColumnsAtOnce = 64;
constexpr Word kNoBin = ~Word{0};  // the rank of a NaN

// The bins of one column, with open addressing. It is about half full at most.
struct BinTable {
  static constexpr unsigned kBits = 13, kSize = 1U << kBits;
  static_assert(kSize == 2 * kMostBins);

  Word bins[kSize];
  unsigned counts[kSize];
  unsigned used;
};

struct FilledBins {
  Word bins[kMostBins];  // in no order
  unsigned counts[kMostBins];
  Word largest;  // rank
  unsigned used;
  int shift;
};

struct Binning {
  Columns columns;
  int first_column;
  BinTable* tables;
  FilledBins* filled;
};

// Returns whether the table has more bins than may be kept.
__device__ bool count_in_table(BinTable& table, Word bin) {
  for (auto at = static_cast<unsigned>(bin * 0x9E3779B97F4A7C15ULL >> (64 - BinTable::kBits));;
       at = (at + 1) % BinTable::kSize) {
    const Word before = atomicCAS(&table.bins[at], kNoBin, bin);
    if (before != kNoBin && before != bin) continue;
    atomicAdd(&table.counts[at], 1U);
    return before == kNoBin && atomicAdd(&table.used, 1U) >= kMostBins;
  }
}

// Returns whether the column fits the table at this shift.
__device__ bool try_shift(const Columns& columns, int column, int shift, BinTable& table, Word& largest) {
  __syncthreads();
  for (unsigned k = threadIdx.x; k < BinTable::kSize; k += kBinningThreads) table.bins[k] = kNoBin, table.counts[k] = 0;
  if (threadIdx.x == 0) table.used = 0;
  __syncthreads();
  const double origin = columns.origin != nullptr ? columns.origin[column] : 0;
  for (std::int64_t r = threadIdx.x; r < columns.rows; r += kBinningThreads) {
    const double x = columns.first[r * columns.width + column] - origin;
    if (x != x || (columns.tallies != nullptr && columns.tallies[r].overflowed > 0)) continue;
    largest = rank_of(x) > largest ? rank_of(x) : largest;
    if (count_in_table(table, rank_of(x) >> shift)) break;
  }
  __syncthreads();
  return atomicAdd(&table.used, 0U) <= kMostBins;
}

// A block for each column, which finds the least shift by bisection.
__global__ void fill_bins(const Binning job) {
  const int column = job.first_column + static_cast<int>(blockIdx.x);
  BinTable& table = job.tables[blockIdx.x];
  FilledBins& filled = job.filled[blockIdx.x];
  Word largest = 0;
  int shift = kWidestShift;
  for (int low = 0; low < shift;) {
    const int middle = (low + shift) / 2;
    try_shift(job.columns, column, middle, table, largest) ? shift = middle : low = middle + 1;
  }
  if (threadIdx.x == 0) filled.largest = 0, filled.used = 0, filled.shift = shift;
  try_shift(job.columns, column, shift, table, largest);
  atomicMax(&filled.largest, largest);
  for (unsigned k = threadIdx.x; k < BinTable::kSize; k += kBinningThreads) {
    const unsigned count = atomicAdd(&table.counts[k], 0U);
    if (count == 0) continue;
    const unsigned at = atomicAdd(&filled.used, 1U);
    filled.bins[at] = atomicAdd(&table.bins[k], Word{0});
    filled.counts[at] = count;
  }
}

Histogram histogram_of(const FilledBins& filled) {
  std::vector<std::pair<Word, unsigned>> entries(std::min<unsigned>(filled.used, kMostBins));
  if (entries.empty()) return {};
  for (std::size_t k = 0; k < entries.size(); ++k) entries[k] = {filled.bins[k], filled.counts[k]};
  std::sort(entries.begin(), entries.end());
  Histogram histogram{.shift = filled.shift, .largest = with_rank(filled.largest)};
  for (const auto& [bin, count] : entries) histogram.bins.push_back(bin), histogram.counts.push_back(count);
  return histogram;
}

std::vector<Histogram> values_of(const Columns& columns, const Stream& stream) {
  std::vector<double> rows = stream.download(columns.first, columns.rows * columns.width);
  const std::vector<double> origin = stream.download(columns.origin, columns.origin != nullptr ? columns.width : 0);
  const std::vector<Tally> tallies = stream.download(columns.tallies, columns.tallies != nullptr ? columns.rows : 0);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (!origin.empty()) rows[k] -= origin[k % columns.width];
    if (!tallies.empty() && tallies[k / columns.width].overflowed > 0) rows[k] = NAN;
  }
  return histograms_of(rows, columns.width);
}

}  // namespace

void DeviceHistograms::reserve(std::int64_t rows, int widest) {
  if (rows <= kMostBins) return;
  tables_.room_for<BinTable>(std::min(widest, kColumnsAtOnce));
  filled_.room_for<FilledBins>(std::min(widest, kColumnsAtOnce));
}

std::vector<Histogram> DeviceHistograms::fill(const Columns& columns, bool exact, const std::string& title,
                                              const Stream& stream) {
  if (exact || columns.rows <= kMostBins) return values_of(columns, stream);
  std::vector<Histogram> histograms;
  for (int first = 0; first < columns.width; first += kColumnsAtOnce) {
    const int count = std::min(columns.width - first, kColumnsAtOnce);
    launch({"fill_bins", "a block for each column", erased(fill_bins), {kBinningThreads, static_cast<unsigned>(count)}},
           title, stream, Binning{columns, first, tables_.as<BinTable>(), filled_.as<FilledBins>()});
    for (const FilledBins& filled : stream.download(filled_.as<FilledBins>(), count))
      histograms.push_back(histogram_of(filled));
  }
  return histograms;
}

}  // namespace lyapsim::cuda
