// The finite-domain smoothing (Stawiarski 2014, eq. 7.7-7.11): data fade into a linear wind at their edges.
#pragma once

#include <array>

#include "base/view.hpp"

namespace lidarcore {

// An evenly spaced axis of a plane.
struct EvenAxis {
  double origin, step;
  Index size;
  bool periodic;
};

// Component c at (i, j) cells from the first node is wind[c][0] + wind[c][1] i + wind[c][2] j.
using LinearWind = std::array<std::array<double, 3>, 2>;

// Fits the divergence-free linear wind to u and v on (y, x), and replaces them by what is left, faded to zero
// over `width` metres towards the gaps. The data end half a cell beyond their last node. The wind does not
// vary along a periodic axis, and is NaN if there are no data.
template <class T>
LinearWind fade_into_linear_wind(const std::array<View<T, 2>, 2>& wind, const std::array<EvenAxis, 2>& axes,
                                 double width);

}  // namespace lidarcore
