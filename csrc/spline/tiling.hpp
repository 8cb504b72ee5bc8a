// How a spline is divided into tiles, and which values each tile depends on.
//
// A value's influence on the coefficients falls by a factor of 2 + √3 with each node in between. So a tile is
// fitted to a fixed window of nodes round it along x and y, and each coefficient along z is a weighted sum of
// the nearby levels. A coefficient is therefore the same, bit for bit, whichever others are computed.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "spline/axis.hpp"
#include "spline/line_solver.hpp"

namespace lidarcore {

struct SplineGrid {
  SplineGrid(Axis x, Axis y, Axis z)
      : axes{std::move(x), std::move(y), std::move(z)},
        solvers{LineSolver(axes[0]), LineSolver(axes[1]), LineSolver(axes[2])} {}

  std::array<Axis, 3> axes;  // x, y, z
  std::array<LineSolver, 3> solvers;
};

// The indices from `first` up to, but not including, `stop`.
struct Range {
  Index first = 0, stop = 0;

  Index size() const { return stop - first; }
  bool empty() const { return stop <= first; }
  bool holds(Index i) const { return first <= i && i < stop; }
  bool holds(Range other) const { return other.empty() || (first <= other.first && other.stop <= stop); }
  Range within(Range other) const { return {std::max(first, other.first), std::min(stop, other.stop)}; }
  Range shifted(Index by) const { return {first + by, stop + by}; }
  Range widened(Index by) const { return {first - by, stop + by}; }
  Range joined(Range other) const {
    if (empty() || other.empty()) return empty() ? other : *this;
    return {std::min(first, other.first), std::max(stop, other.stop)};
  }
  bool operator==(const Range&) const = default;
};

// Nodes along x, y and z.
using Box = std::array<Range, 3>;

// The coefficients and the cells of a tile along x and along y. Neighbours overlap by three coefficients, so
// that each cell has its own in one tile.
inline constexpr Index kTile = 32, kTileCells = kTile - 3;

// A weighted sum of levels. On a periodic axis these count on beyond the ends.
struct LevelSum {
  Range levels;
  std::vector<double> weights;
};

class Tiling {
 public:
  // The nodes of a tile along one axis. On a periodic axis they count on beyond the ends.
  struct Window {
    Range nodes;
    std::optional<LineSolver> solver;  // none between even nodes away from the ends, where it is a constant
  };

  Tiling(SplineGrid grid, bool double_precision);

  const Axis& axis(int a) const { return grid_.axes[a]; }
  // The nodes beyond which a value's influence is lost in rounding.
  Index margin() const { return margin_; }
  Index tiles(int a) const { return std::ssize(windows_[a]); }
  const Window& window(int a, Index tile) const { return windows_[a][tile]; }
  const LevelSum& z_coefficient(Index k) const { return z_coefficients_[k]; }
  // The spline along z at one height.
  LevelSum at_height(double height) const;

  // Calls visit(nodes, shift) for each run of stored nodes in `wanted`, which may reach beyond the axis.
  // A stored node plus the shift is its place in `wanted`.
  template <class Visit>
  void each_period(int a, Range wanted, const Visit& visit) const {
    const Index n = axis(a).size();
    const Index first = axis(a).periodic() ? wanted.first - wrap(wanted.first, n) : 0;
    for (Index shift = first; shift < (axis(a).periodic() ? wanted.stop : 1); shift += n) {
      if (const Range own = wanted.shifted(-shift).within({0, n}); !own.empty()) visit(own, shift);
    }
  }

  static Index wrap(Index i, Index n) { return i >= 0 && i < n ? i : (i % n + n) % n; }

 private:
  SplineGrid grid_;
  Index margin_;
  std::array<std::vector<Window>, 2> windows_;
  std::vector<LevelSum> z_coefficients_;
};

}  // namespace lidarcore
