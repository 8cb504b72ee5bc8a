// Connected regions of a field beyond a threshold, and their sizes (Stawiarski 2014, 6.3).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore::cluster {

struct Grid {
  double dx = 1, dy = 1;
  double angle = 0;  // radians from x towards y: the direction called "along"
  bool periodic_x = false, periodic_y = false;
};

struct Rule {
  // A cell belongs if it lies below mean + k sigma for a negative k, above it for a positive one.
  double k = -1.5;
  bool corners = false;  // whether cells that share only a corner are connected
  bool series = false;   // planes of one row, which have ends but no sides
};

enum Cut : std::uint16_t { kEdge = 1, kGap = 2, kEndless = 4 };

// Positions count from the first cell's centre, and may lie outside a periodic plane.
struct Cluster {
  std::int32_t plane, label, cells;
  std::uint16_t cut;     // kEndless: it closes on itself round a periodic axis
  double x, y;           // the centroid
  double box_x, box_y;   // the middle of its extents
  double along, across;  // the extents between the outermost cell centres (6.56)
};

// For each plane of `field`, on (plane, y, x): its threshold from its own finite values, and its labels,
// counted from 1 in the order of each cluster's first cell. `labels` is dense, or has no data if not wanted.
template <class T>
std::vector<Cluster> find(View<const T, 3> field, const Grid& grid, const Rule& rule,
                          std::span<double> thresholds, View<std::int32_t, 3> labels,
                          const Execution& execution);

// Stretches the box of each cluster over `cover`, on (across, along), and adds 1 where the cluster covers the
// middle of a bin. `along` and `across` are the box's whole sides here.
void stack(View<const std::int32_t, 3> labels, const Grid& grid, std::span<const Cluster> clusters,
           View<std::int64_t, 2> cover, const Execution& execution);

}  // namespace lidarcore::cluster
