// Fills gaps smoothly, so that a spline's recursion can pass through them without ringing.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

#include "base/view.hpp"

namespace lidarcore {

// Replaces what is not finite in a dense (z, y, x) array, layer by layer from the known cells inwards. After
// `depth` layers the remaining gaps get the value `rest`, so that no result depends on a cell further away.
// `periodic` is in the order of the array's axes. Returns the flat indices of the gaps.
template <class T>
std::vector<Index> fill_gaps(View<T, 3> values, const std::array<bool, 3>& periodic,
                             Index depth = std::numeric_limits<Index>::max(), T rest = 0) {
  T* const data = values.data;
  using Cell = std::array<std::int32_t, 3>;
  const auto place = [&](const Cell& cell) { return &values(cell[0], cell[1], cell[2]) - data; };
  // The steps to the neighbours on both sides along an axis; 0 for one that does not exist.
  const auto steps = [&](const Cell& cell, int axis) {
    const Index n = values.shape[axis], round = periodic[axis] ? n - 1 : 0;
    return std::array<Index, 2>{cell[axis] > 0 ? -1 : round, cell[axis] < n - 1 ? 1 : -round};
  };
  // Opposite neighbours interpolate, so they are preferred to single ones.
  const auto estimate = [&](const Cell& cell) {
    const Index at = place(cell);
    double pairs = 0, singles = 0;
    int in_pairs = 0, alone = 0;
    for (int axis = 0; axis < 3; ++axis) {
      const auto [back, on] = steps(cell, axis);
      const double before = data[at + back * values.stride[axis]],
                   after = data[at + on * values.stride[axis]];
      if (std::isfinite(before) && std::isfinite(after)) {
        pairs += before + after;
        in_pairs += 2;
      } else if (std::isfinite(before) || std::isfinite(after)) {
        singles += std::isfinite(before) ? before : after;
        ++alone;
      }
    }
    return in_pairs > 0 ? T(pairs / in_pairs) : alone > 0 ? T(singles / alone) : kNaN<T>;
  };

  std::vector<Index> gaps;
  std::vector<Cell> layer, next;
  std::vector<std::uint8_t> waiting;  // the gaps that are in no layer yet
  for (std::int32_t k = 0; k < values.shape[0]; ++k) {
    for (std::int32_t j = 0; j < values.shape[1]; ++j) {
      const T* const row = &values(k, j, 0);
      int unknown = 0;
      for (Index i = 0; i < values.shape[2]; ++i) unknown |= row[i] * 0 != 0;
      if (unknown != 0) waiting.resize(values.size());
      for (std::int32_t i = 0; unknown != 0 && i < values.shape[2]; ++i) {
        if (std::isfinite(row[i])) continue;
        gaps.push_back(row + i - data);
        if (std::isnan(estimate({k, j, i}))) {
          waiting[gaps.back()] = 1;
        } else {
          layer.push_back({k, j, i});
        }
      }
    }
  }
  std::vector<T> estimates;
  for (; depth > 0 && !layer.empty(); --depth, layer.swap(next), next.clear(), estimates.clear()) {
    for (const Cell& cell : layer) estimates.push_back(estimate(cell));
    for (std::size_t i = 0; i < layer.size(); ++i) {
      const Index at = place(layer[i]);
      data[at] = estimates[i];
      for (int axis = 0; axis < 3; ++axis) {
        for (const Index step : steps(layer[i], axis)) {
          if (waiting[at + step * values.stride[axis]] == 0) continue;
          waiting[at + step * values.stride[axis]] = 0;
          next.emplace_back(layer[i])[axis] += static_cast<std::int32_t>(step);
        }
      }
    }
  }
  for (const Index at : gaps) {
    if (!std::isfinite(data[at])) data[at] = rest;
  }
  return gaps;
}

}  // namespace lidarcore
