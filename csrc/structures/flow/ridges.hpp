// Ridges of a map (Stawiarski 2014, eq. 7.6): curves across which it has no slope and bends down most.
#pragma once

#include <array>
#include <vector>

#include "structures/flow/finite_domain.hpp"

namespace lidarcore {

struct RidgePoint {
  double x, y, value;
  double curvature;  // the second derivative across the ridge, which is negative
};

// Points in order. They run on across a periodic edge without a jump; a closed ridge ends where it began.
using Ridge = std::vector<RidgePoint>;

// `values` are on (y, x). Only points whose value is at least `threshold` count.
std::vector<Ridge> find_ridges(View<const double, 2> values, const std::array<EvenAxis, 2>& axes,
                               double threshold);

}  // namespace lidarcore
