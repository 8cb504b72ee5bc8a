// A tricubic B-spline of log2 G for lags along the beam.
#pragma once

#include "base/view.hpp"
#include "turbulence/model/filtered.hpp"

namespace lidarcore {

// The coefficients, built at the first call.
const float* structure_table();

// Fills columns [begin, end) of `result` as filtered_structure does, with NaN for G outside the table.
// Returns true only if there is no such column.
bool look_up_structure(const float* table, const StructureArguments& arguments, Index begin, Index end,
                       View<double, 2> result);

}  // namespace lidarcore
