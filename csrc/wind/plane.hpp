// The wind on a plane from the rays of several lidars (Stawiarski 2014, eqs. 3.23-3.26 and A.19).
#pragma once

#include <cstdint>
#include <span>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore {

// Circular cells about the nodes (x + i * spacing, y + j * spacing).
struct CellGrid {
  double x, y, spacing, radius;
  Index columns, rows;
};

// A ray in the plane's own axes.
struct PlaneRay {
  double x, y;                    // where it starts
  double along_x, along_y;        // its unit vector, less the part normal to the plane
  double response_x, response_y;  // the radial velocity of a unit wind along each axis
  double nearest, farthest;       // the ranges between which its gates count
};

template <class T>
struct PlaneLidar {
  View<const T, 2> velocity;           // (ray, gate)
  View<const std::uint16_t, 2> flags;  // a value counts where its flag is 0
  View<const double, 2> ranges;        // increasing along each ray, and padded with NaN
  std::span<const PlaneRay> rays;
  View<const std::int64_t, 2> intervals;  // (interval, 2): its first ray, and the one after its last
  double noise;                           // standard deviation; NaN to estimate it from each cell's residuals
};

enum PlaneFlag : std::uint16_t { kTooFewLidars = 1, kCrossingAngle = 2 };

// All on (interval, cell), with the cells row by row.
template <class T>
struct PlaneWind {
  View<T, 2> u, v, u_uncertainty, v_uncertainty, covariance, crossing_angle;
  View<std::int32_t, 2> count;
  View<std::uint16_t, 2> flags;
};

// A cell is solved if two of the lidars cross in it at an angle between the limits, in degrees.
template <class T>
void retrieve_plane(std::span<const PlaneLidar<T>> lidars, const CellGrid& grid, double least_angle,
                    double greatest_angle, const PlaneWind<T>& wind, const Execution& execution);

// One lidar's chord-weighted mean radial velocity on (interval, cell); NaN where it has none.
template <class T>
void cell_means(const PlaneLidar<T>& lidar, const CellGrid& grid, View<T, 2> means,
                const Execution& execution);

}  // namespace lidarcore
