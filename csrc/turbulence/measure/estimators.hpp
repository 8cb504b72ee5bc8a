// The structure function and autocovariance of series with gaps (Brugger 2014, eqs. 3.23 and 3.27).
#pragma once

#include <cstdint>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore {

enum class Detrend : std::uint8_t { none, mean, linear };

// On (block, lag). A lag without pairs is NaN.
struct LagStatistics {
  View<double, 2> structure, covariance;
  View<std::int64_t, 2> pairs;
};

// Each row of `series` is detrended on its own, and lags run along it. Each row of `blocks` is (first row,
// end row, first column, end column) of a part whose pairs are pooled. Values that are not finite are gaps,
// and a row that its trend would fit exactly is left out.
template <class T>
void lag_statistics(View<const T, 2> series, View<const std::int64_t, 2> blocks, Detrend detrend,
                    const LagStatistics& result, const Execution& execution);

}  // namespace lidarcore
