// The structure function and autocovariance of series with gaps (Brugger 2014, eqs. 3.23 and 3.27).
#pragma once

#include <cstdint>
#include <span>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore {

enum class Detrend : std::uint8_t { none, mean, linear };

// The rows from `first_row` up to `end_row`, each one series of `length` values from `first_column`.
struct SeriesBlock {
  Index first_row, end_row, first_column, length;
};

// On (block, lag). A lag without pairs is NaN.
struct LagStatistics {
  View<double, 2> structure, covariance;
  View<std::int64_t, 2> pairs;
};

// Lags run along the rows of `series`. Each row is detrended on its own, and the pairs of a block's rows are
// pooled. Values that are not finite are gaps. A row with no more values than the trend has terms is left
// out.
template <class T>
void lag_statistics(View<const T, 2> series, std::span<const SeriesBlock> blocks, Detrend detrend,
                    const LagStatistics& result, const Execution& execution);

}  // namespace lidarcore
