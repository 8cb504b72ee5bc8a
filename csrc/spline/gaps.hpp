// Fills gaps smoothly, so that a spline's recursion can pass through them without ringing.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <limits>
#include <vector>

#include "base/view.hpp"

namespace lidarcore {

// The gaps among a few adjacent cells of a row.
struct GapRun {
  static constexpr Index kSize = 16;
  std::int32_t k, j, i;
  std::uint32_t mask;  // bit n is the cell i + n

  template <class Visit>
  void each(const Visit& visit) const {
    for (std::uint32_t left = mask; left != 0; left &= left - 1) visit(Index{i} + std::countr_zero(left));
  }
};

// Replaces what is not finite in a dense (z, y, x) array, layer by layer from the known cells inwards. After
// `depth` layers the remaining gaps get the value `rest`, so that no result depends on a cell further away.
// `periodic` is in the order of the array's axes. Returns where the gaps were.
template <class T>
std::vector<GapRun> fill_gaps(View<T, 3> values, const std::array<bool, 3>& periodic,
                              Index depth = std::numeric_limits<Index>::max(), T rest = 0);

}  // namespace lidarcore
