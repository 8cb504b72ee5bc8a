// Statistics of series that have gaps: one series in each column, and NaN for a gap.
#pragma once

#include <cstdint>
#include <span>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore::profile {

// Each on (window, column).
struct Moments {
  View<std::int32_t, 2> count;
  View<double, 2> mean;
  View<double, 2> variance;  // divided by the count
  // The squared standard error, allowing for the correlation between rows. NaN with under four values.
  // Leave it empty to save its cost.
  View<double, 2> variance_of_mean;
};

// Window i holds the rows from first[i] up to stop[i].
void moments(View<const double, 2> series, std::span<const Index> first, std::span<const Index> stop,
             const Moments& result, const Execution& execution);

// Marks the values that differ from the median of the rows within `half_width` by more than `min_deviation`,
// and by more than `limit` robust standard deviations. Only rows with the same number in `segment`, which
// must not decrease, are compared, and it takes three values to tell.
void mark_outliers(View<const float, 2> series, std::span<const Index> segment, Index half_width,
                   double min_deviation, double limit, View<bool, 2> outlier, const Execution& execution);

}  // namespace lidarcore::profile
