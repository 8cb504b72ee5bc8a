// Ranges and boxes of indices.
#pragma once

#include <algorithm>
#include <array>

#include "base/view.hpp"

namespace lidarcore {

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

}  // namespace lidarcore
