#include "turbulence/measure/estimators.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/buffer.hpp"
#include "base/error.hpp"

#define LIDARCORE_KERNEL "turbulence/measure/estimators_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kRowsPerTask = 256;
constexpr Index kPairsPerTask = Index{1} << 26;  // so that Ctrl-C need not wait for long rows
constexpr Index kPadding = kWidestVector / sizeof(double);

// Returns false if the series has no more values than the trend has terms.
template <class T>
bool remove_trend(View<const T, 1> series, Detrend detrend, double* values, double* present) {
  double count = 0, sum = 0, sum_of_indices = 0;
  for (Index i = 0; i < series.size(); ++i) {
    const bool good = std::isfinite(series(i));
    present[i] = good ? 1 : 0;
    values[i] = good ? series(i) : 0;
    count += present[i];
    sum += values[i];
    sum_of_indices += present[i] * static_cast<double>(i);
  }
  if (detrend == Detrend::none) return count > 0;
  if (count <= (detrend == Detrend::linear ? 2 : 1)) return false;
  const double mean = sum / count, centre = sum_of_indices / count;
  double moment = 0, spread = 0;
  for (Index i = 0; i < series.size(); ++i) {
    const double offset = present[i] * (static_cast<double>(i) - centre);
    moment += offset * (values[i] - mean);
    spread += offset * offset;
  }
  const double slope = detrend == Detrend::linear ? moment / spread : 0;
  for (Index i = 0; i < series.size(); ++i)
    values[i] = present[i] * (values[i] - mean - slope * (static_cast<double>(i) - centre));
  return true;
}

struct Task {
  Index block, first_row, end_row;
};

}  // namespace

template <class T>
void lag_statistics(View<const T, 2> series, std::span<const SeriesBlock> blocks, Detrend detrend,
                    const LagStatistics& result, const Execution& execution) {
  std::vector<Task> tasks;
  for (Index block = 0; block < std::ssize(blocks); ++block) {
    const auto [first_row, end_row, first_column, length] = blocks[block];
    require(0 <= first_row && first_row <= end_row && end_row <= series.shape[0] && 0 <= first_column &&
                0 <= length && length <= series.shape[1] - first_column,
            "a block lies outside the data");
    const Index pairs = length * result.pairs.shape[1];
    const Index rows = std::clamp<Index>(kPairsPerTask / (pairs + 1), 1, kRowsPerTask);
    for (Index row = first_row; row < end_row; row += rows)
      tasks.push_back({block, row, std::min(row + rows, end_row)});
  }

  const Index lags = result.pairs.shape[1], padded = round_up(lags, kPadding);
  std::vector<double> storage(tasks.size() * 3 * padded);
  const auto sums = View<double, 3>::dense(storage.data(), {std::ssize(tasks), 3, padded});
  const auto add = LIDARCORE_DISPATCH(add_pairs);
  parallel_for(std::ssize(tasks), execution, [&](Index index, int) {
    const Task& task = tasks[index];
    const Index first = blocks[task.block].first_column, length = blocks[task.block].length;
    std::vector<double> values(length + kPadding), present(length + kPadding);
    for (Index row = task.first_row; row < task.end_row && length > 0; ++row) {
      const View<const T, 1> part{&series(row, first), {length}, {series.stride[1]}};
      if (remove_trend(part, detrend, values.data(), present.data()))
        add(values.data(), present.data(), length, lags, &sums(index, 0, 0), &sums(index, 1, 0),
            &sums(index, 2, 0));
    }
  });

  for (Index block = 0, end = 0; block < std::ssize(blocks); ++block) {
    const Index begin = end;
    while (end < std::ssize(tasks) && tasks[end].block == block) ++end;
    for (Index lag = 0; lag < lags; ++lag) {
      double squares = 0, products = 0, pairs = 0;
      for (Index index = begin; index < end; ++index) {
        squares += sums(index, 0, lag);
        products += sums(index, 1, lag);
        pairs += sums(index, 2, lag);
      }
      result.structure(block, lag) = pairs > 0 ? squares / pairs : kNaN<double>;
      result.covariance(block, lag) = pairs > 0 ? products / pairs : kNaN<double>;
      result.pairs(block, lag) = static_cast<std::int64_t>(pairs);
    }
  }
}

template void lag_statistics(View<const float, 2>, std::span<const SeriesBlock>, Detrend,
                             const LagStatistics&, const Execution&);
template void lag_statistics(View<const double, 2>, std::span<const SeriesBlock>, Detrend,
                             const LagStatistics&, const Execution&);

}  // namespace lidarcore
