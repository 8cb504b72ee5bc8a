// One wind vector for each scan and level, fitted to the radial velocities by weighted least squares.
#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore::profile {

enum Flag : std::uint16_t { kTooFewData = 1, kIllConditioned = 2, kPoorFit = 4 };

// No wind lidar measures this, whereas fill values begin at 99.99.
inline constexpr double kFillSpeed = 99;

struct Limits {
  double min_valid;      // share of the scan's rays
  double max_condition;  // see Fit::condition
  double max_residual;
  double outlier_limit;  // in standard deviations; infinite keeps every value
  double min_outlier;    // smaller deviations are never outliers
};

// The rays from `first` up to `stop`. Scans may overlap. With two unknowns, w is taken to be zero.
struct Scan {
  Index first, stop, unknowns;
};

// The wind and its variances are NaN unless the flag is 0.
struct Fit {
  View<double, 3> wind;        // (u v w, scan, level)
  View<double, 3> covariance;  // (uu vv ww uv, scan, level)
  View<double, 2> residual;    // weighted root mean square
  // The Frobenius condition number of the scaled design matrix, over the number of unknowns: about how many
  // times larger the errors are than with the same rays spread evenly round the circle.
  View<double, 2> condition;
  View<std::int32_t, 2> used, rejected;
  View<std::uint16_t, 2> flag;
};

// `velocity` is on (ray, level) with contiguous rows and NaN for gaps, and so are `weights` unless they are
// empty. `beam` is on (ray, 3): the radial velocity that a unit u, v and w cause.
template <class T>
void fit(View<const T, 2> velocity, View<const T, 2> weights, View<const double, 2> beam,
         std::span<const Scan> scans, const Limits& limits, const Fit& result, const Execution& execution);

// Adds to `starts` the rays at which the beam comes back to an azimuth that it has left since the last start.
// Azimuths are in [0, 360), and NaN for a vertical beam. Those within `tolerance` (0.5 or more) are the same.
void mark_returns(std::span<const double> azimuth, double tolerance, std::span<bool> starts);

}  // namespace lidarcore::profile
