// Rays with different gates or elevations, brought to common levels.
#pragma once

#include <span>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore::profile {

// Row i of the result is ray rays[i], read at the ranges scale[i] * targets.
struct Levels {
  View<const double, 2> ranges;  // a row for each ray or one for all, in any order; NaN pads
  std::span<const Index> rays;
  std::span<const double> scale, targets;
};

// Linear between the two nearest gates, and NaN beyond the ends. A gate within a twentieth of the spacing
// is taken as it is, so that a neighbour's gap does not spoil it. Magnitudes from `limit` up are gaps.
template <class T>
void resample(View<const T, 2> values, const Levels& levels, double limit, View<T, 2> result,
              const Execution& execution);

}  // namespace lidarcore::profile
