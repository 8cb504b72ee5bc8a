#include "wind/profile_series.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/error.hpp"

namespace lidarcore::profile {
namespace {

constexpr Index kWorkPerTask = 1 << 16;

// Four sums, so that the additions do not wait for one another.
double lagged_product(const std::vector<double>& values, Index lag) {
  const Index count = std::ssize(values) - lag;
  double sums[4] = {};
  Index i = 0;
  for (; i + 4 <= count; i += 4) {
    for (Index k = 0; k < 4; ++k) sums[k] += values[i + k] * values[i + k + lag];
  }
  for (; i < count; ++i) sums[0] += values[i] * values[i + lag];
  return sums[0] + sums[1] + sums[2] + sums[3];
}

// Sums the autocovariance up to its first zero. Removing the mean lowers each product by the variance of the
// mean, which the divisor corrects for. `deviation` and `present` are zero in gaps; both are overwritten.
double variance_of_mean(std::vector<double>& deviation, std::vector<double>& present, double count) {
  // Adding up neighbouring rows keeps the total, and makes the cost of a long window linear in its length.
  constexpr Index kMostRows = 512;
  const Index rows = std::ssize(deviation), block = ceil_div(rows, kMostRows);
  if (block > 1) {
    for (std::vector<double>* values : {&deviation, &present}) {
      for (Index i = 1; i < rows; ++i) {
        (*values)[i / block] = (*values)[i] + (i % block == 0 ? 0 : (*values)[i / block]);
      }
      values->resize(ceil_div(rows, block));
    }
  }
  double products = lagged_product(deviation, 0), pairs = lagged_product(present, 0);
  for (Index lag = 1; lag < std::ssize(deviation); ++lag) {
    const double product = 2 * lagged_product(deviation, lag), more = 2 * lagged_product(present, lag);
    if (more > 0 && (product <= 0 || pairs + more > 0.6 * count * count)) break;
    products += product;
    pairs += more;
  }
  return pairs < count * count ? products / (count * count - pairs) : kNaN<double>;
}

double median(std::vector<float>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return values.size() % 2 == 1 ? *middle : (double{*middle} + *std::max_element(values.begin(), middle)) / 2;
}

bool is_outlier(float value, std::vector<float>& window, double min_deviation, double limit) {
  constexpr double kSigmaPerMedianDeviation = 1.4826;
  const double centre = median(window), deviation = std::abs(value - centre);
  if (deviation <= min_deviation) return false;
  for (float& other : window) other = std::abs(other - centre);
  return deviation > limit * kSigmaPerMedianDeviation * median(window);
}

}  // namespace

void moments(View<const double, 2> series, std::span<const Index> first, std::span<const Index> stop,
             const Moments& result, const Execution& execution) {
  require(first.size() == stop.size(), "each window needs both ends");
  const Index windows = std::ssize(first), columns = series.shape[1], all = windows * columns;
  Index work = 0;
  for (Index i = 0; i < windows; ++i) {
    require(0 <= first[i] && first[i] <= stop[i] && stop[i] <= series.shape[0],
            "a window lies outside the rows");
    work += (stop[i] - first[i] + 4) * columns;
  }
  if (all == 0) return;
  const Index batch = std::max<Index>(1, kWorkPerTask * all / work);
  parallel_for(ceil_div(all, batch), execution.limited(work, 4 * kWorkPerTask), [&](Index task, int) {
    std::vector<double> deviation, present;
    for (Index cell = task * batch; cell < std::min(all, (task + 1) * batch); ++cell) {
      const Index window = cell / columns, column = cell % columns, rows = stop[window] - first[window];
      deviation.resize(rows);
      present.resize(rows);
      double count = 0, sum = 0;
      for (Index i = 0; i < rows; ++i) {
        const double value = series(first[window] + i, column);
        const bool known = std::isfinite(value);
        count += present[i] = known;
        sum += deviation[i] = known ? value : 0;
      }
      const double mean = sum / count;
      for (Index i = 0; i < rows; ++i) deviation[i] -= present[i] * mean;
      result.count(window, column) = static_cast<std::int32_t>(count);
      result.mean(window, column) = mean;
      result.variance(window, column) = lagged_product(deviation, 0) / count;
      if (result.variance_of_mean.data) {
        result.variance_of_mean(window, column) =
            count < 4 ? kNaN<double> : variance_of_mean(deviation, present, count);
      }
    }
  });
}

void mark_outliers(View<const float, 2> series, std::span<const Index> segment, Index half_width,
                   double min_deviation, double limit, View<bool, 2> outlier, const Execution& execution) {
  const Index rows = series.shape[0], columns = series.shape[1];
  require(std::ssize(segment) == rows && outlier.shape == series.shape, "the shapes do not agree");
  require(half_width >= 1 && (columns < 2 || series.stride[1] == 1),
          "rows must be contiguous, and the reach positive");
  const Index work_per_row = (2 * half_width + 1) * (columns + 1),
              batch = ceil_div(kWorkPerTask, work_per_row);
  const auto margin = static_cast<float>(0.99 * min_deviation);
  const Execution threads = execution.limited(rows * work_per_row, 16 * kWorkPerTask);
  parallel_for(ceil_div(rows, batch), threads, [&](Index task, int) {
    std::vector<std::int32_t> known(columns), above(columns), below(columns);
    std::vector<float> window;
    for (Index row = task * batch; row < std::min(rows, (task + 1) * batch); ++row) {
      Index first = row, stop = row + 1;
      while (first > std::max<Index>(0, row - half_width) && segment[first - 1] == segment[row]) --first;
      while (stop < std::min(rows, row + half_width + 1) && segment[stop] == segment[row]) ++stop;
      // Counting the neighbours above and below vectorises, and accepts nearly every value without a median.
      for (auto* counts : {&known, &above, &below}) std::ranges::fill(*counts, 0);
      const float* own = &series(row, 0);
      for (Index other = first; other < stop; ++other) {
        const float* values = &series(other, 0);
        for (Index i = 0; i < columns; ++i) {
          const float step = values[i] - own[i];
          known[i] += !std::isnan(step);
          above[i] += step > margin;
          below[i] += step < -margin;
        }
      }
      for (Index i = 0; i < columns; ++i) {
        outlier(row, i) = false;
        if (known[i] < 3 || 2 * std::max(above[i], below[i]) < known[i]) continue;
        window.clear();
        for (Index other = first; other < stop; ++other) {
          if (std::isfinite(series(other, i))) window.push_back(series(other, i));
        }
        outlier(row, i) = !window.empty() && is_outlier(own[i], window, min_deviation, limit);
      }
    }
  });
}

}  // namespace lidarcore::profile
