// The search of a measured wind series for gusts of a given shape and for sudden changes (Türk 2008, 6.3).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore {

// Samples that are `step` apart, except where some are missing. A speed that is negative or not finite is a
// gap.
struct WindRecord {
  std::span<const std::int64_t> time;  // increasing, in any unit
  double step;
  View<const double, 1> speed;
};

struct Gust {
  Index first;  // the first sample of the window
  Index shape;  // the row of the shapes that fits best
  double correlation;
  double scale;  // the least-squares factor of that shape
  double lowest, highest;
  double mean_speed;  // from `surroundings` before the window's middle to as long after it
};

struct GustSearch {
  std::vector<Gust> gusts;
  Index valid_samples;
};

// Slides `shapes` (one shape, shifted by a fraction of a step from row to row) along the speed. A window
// without gaps is a gust if its squared correlation exceeds `threshold` and no overlapping window does
// better.
GustSearch find_gusts(const WindRecord& record, View<const double, 2> shapes, double threshold,
                      double surroundings, const Execution& execution);

struct Change {
  std::int64_t start;  // the time at which it begins
  double rise;         // of the speed
  double turn;         // of the direction, clockwise, in degrees
  double mean_speed;   // of the whole block
  Index pairs;         // how many changes were measured; with none, rise and turn are NaN
};

enum class Largest { rise, turn };

// For each block between two `edges` in time, the largest change over `lag` steps among those that begin in
// it.
std::vector<Change> largest_changes(const WindRecord& record, View<const double, 1> direction,
                                    std::span<const std::int64_t> edges, Index lag, Largest which,
                                    const Execution& execution);

}  // namespace lidarcore
