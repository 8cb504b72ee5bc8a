// The fit of a block of a spline's tiles, which is one thread's task.
#pragma once

#include <span>
#include <vector>

#include "spline/spline.hpp"

namespace lidarcore {

// One of a footprint's columns, and values that hold its nodes. These may count on beyond a periodic end.
template <class T>
struct ColumnValues {
  Box column;
  Patch<T> patch;
};

// Computes the coefficients in `block`: tiles along x and y, and coefficients along z. `memory` is scratch.
// Returns false if there is a gap.
template <class T>
bool fit_block(const Spline<T>& spline, const Footprint& footprint, std::span<const ColumnValues<T>> columns,
               const Box& block, Buffer<T>& memory);

}  // namespace lidarcore
