// The spline's coefficients along z, as weighted sums of the nearby levels.
#pragma once

#include <vector>

#include "spline/line_solver.hpp"
#include "spline/range.hpp"

namespace lidarcore {

// On a periodic axis the levels count on beyond the ends.
struct LevelSum {
  Range levels;
  std::vector<double> weights;
};

// A few adjacent coefficients. The levels below them all enter through one sum, as in the recursion that
// these weights come from, and so do the levels above. That halves the work.
struct LevelGroup {
  static constexpr Index kSize = 4;  // coefficient k belongs to group k / kSize

  LevelSum below, above;  // they adjoin `near`, and may be empty
  Range near;
  std::vector<double> weights;  // for each coefficient: of `below`, of each near level, and of `above`

  Range levels() const { return {below.levels.first, above.levels.stop}; }
};

// Weights under `negligible` are dropped.
std::vector<LevelGroup> level_groups(const Axis& z, const LineSolver& solver, double negligible);

// The spline along z at one height, as a group of one coefficient.
LevelGroup group_at_height(const Axis& z, const std::vector<LevelGroup>& groups, double height,
                           double negligible);

}  // namespace lidarcore
