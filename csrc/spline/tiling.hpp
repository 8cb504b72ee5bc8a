// How a spline is divided into tiles, and which values each tile depends on.
//
// A value's influence on the coefficients falls by a factor of 2 + √3 with each node in between. So a tile is
// fitted to a fixed window of nodes round it along x and y, and each coefficient along z is a weighted sum of
// the nearby levels. A coefficient is therefore the same, bit for bit, whichever others are computed.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "spline/axis.hpp"
#include "spline/line_solver.hpp"
#include "spline/z_filter.hpp"

namespace lidarcore {

struct SplineGrid {
  SplineGrid(Axis x, Axis y, Axis z)
      : axes{std::move(x), std::move(y), std::move(z)},
        solvers{LineSolver(axes[0]), LineSolver(axes[1]), LineSolver(axes[2])} {}

  std::array<Axis, 3> axes;  // x, y, z
  std::array<LineSolver, 3> solvers;
};

// The coefficients and the cells of a tile along x and along y. Neighbours overlap by three coefficients, so
// that each cell has its own in one tile.
inline constexpr Index kTile = 32, kTileCells = kTile - 3;
// Between even nodes, each section of so many coefficients has a window of its own, so that the others can be
// left out.
template <class T>
inline constexpr Index kSectionOf = sizeof(T) == 8 ? 32 : 8;

// The nodes beyond a window's coefficients. What lies further out is lost in rounding.
template <class T>
inline constexpr Index kMarginOf = sizeof(T) == 8 ? 23 : 10;

class Tiling {
 public:
  // The nodes of a tile along one axis. On a periodic axis they count on beyond the ends.
  struct Window {
    Range nodes;
    std::optional<LineSolver> solver;  // none between even nodes away from the ends, where it is a constant
  };

  Tiling(SplineGrid grid, bool double_precision);

  const Axis& axis(int a) const { return grid_.axes[a]; }
  Index margin() const { return margin_; }
  Index tiles(int a) const { return std::ssize(windows_[a]); }
  const Window& window(int a, Index tile) const { return windows_[a][tile]; }
  // A tile's coefficients along one axis, widened to those that are computed with them.
  Range sections(int a, Index tile, Range own) const {
    if (window(a, tile).solver) return {0, kTile};
    return {own.first & -section_, (own.stop + section_ - 1) & -section_};
  }
  // The nodes that those depend on.
  Range nodes(int a, Index tile, Range sections) const {
    const Range all = window(a, tile).nodes;
    return {all.first + sections.first, all.stop - (kTile - sections.stop)};
  }
  const LevelGroup& level_group(Index group) const { return level_groups_[group]; }
  LevelGroup at_height(double height) const {
    return group_at_height(axis(2), level_groups_, height, negligible_);
  }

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
  Index margin_, section_;  // a section is a power of two
  double negligible_;
  std::array<std::vector<Window>, 2> windows_;
  std::vector<LevelGroup> level_groups_;
};

}  // namespace lidarcore
