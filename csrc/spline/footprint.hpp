// The part of a spline that will be sampled, and the values that must be read to fit it.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "spline/tiling.hpp"

namespace lidarcore {

// A box in space: the least and the greatest x, y and z.
struct Bounds {
  std::array<double, 3> low, high;
};

// For each tile, the box of its coefficients that is wanted.
class Footprint {
 public:
  // It starts empty. `low` and `high` are the heights between which it may grow. If they are equal, the
  // spline is reduced to that plane, which has one coefficient along z and is four times cheaper to sample.
  Footprint(std::shared_ptr<const Tiling> tiling, double low, double high);

  void add(const Bounds& bounds);
  // Everything between its heights.
  void add_all();
  // Whether it has all of that.
  bool is_full() const;
  bool holds(const Footprint& other) const;

  const std::shared_ptr<const Tiling>& tiling() const { return tiling_; }
  bool is_plane() const { return is_plane_; }
  // The middle of its heights, within the grid.
  double height() const { return height_; }
  const Box& wanted(Index tile_x, Index tile_y) const { return tiles_[tile_y * tiling_->tiles(0) + tile_x]; }
  // Along z.
  Range coefficients(Index tile_x, Index tile_y) const { return wanted(tile_x, tile_y)[2]; }
  // The group that a coefficient along z belongs to.
  const LevelGroup& group_of(Index k) const {
    return is_plane_ ? plane_ : tiling_->level_group(k / LevelGroup::kSize);
  }
  // The levels that these coefficients depend on. On a periodic axis they count on beyond the ends.
  Range levels(Range coefficients) const;

  // Boxes that do not overlap and that hold all windows. Along z they count coefficients, not levels.
  std::vector<Box> columns() const;
  // The stored nodes that one of those boxes depends on.
  Box nodes(const Box& column) const;
  // A few nodes that tell the usual value. They do not depend on what was added.
  Box probe() const;
  // All that a fit reads. Filling gaps takes a further margin.
  std::vector<Box> boxes(bool fill_gaps) const;

 private:
  Range coefficients_of(Range cells) const;
  Range stored_levels(Range levels) const;
  std::vector<Box> cover(const std::vector<Box>& boxes, Index margin) const;

  std::shared_ptr<const Tiling> tiling_;
  double low_, high_, height_;
  bool is_plane_;
  LevelGroup plane_;
  std::vector<Box> tiles_;
};

// Gathers a stream of small boxes into larger ones, since adding one to a footprint takes longer than joining
// it to another.
class BoundsJoiner {
 public:
  // Null footprints are skipped. Boxes are joined while they stay within `most` along each axis.
  BoundsJoiner(const std::array<Footprint*, 3>& footprints, const std::array<double, 3>& most)
      : footprints_(footprints), most_(most) {}

  void add(const Bounds& next) {
    Bounds both = next;
    bool fits = true;
    for (int a = 0; a < 3; ++a) {
      both.low[a] = std::min(next.low[a], joined_.low[a]);
      both.high[a] = std::max(next.high[a], joined_.high[a]);
      fits &= both.high[a] - both.low[a] <= std::max(most_[a], 1.25 * (next.high[a] - next.low[a]));
    }
    if (!fits) finish();
    joined_ = fits ? both : next;
  }

  void finish() {
    for (Footprint* footprint : footprints_) {
      if (footprint != nullptr) footprint->add(joined_);
    }
    joined_ = kNothing;
  }

 private:
  static constexpr double kFar = std::numeric_limits<double>::infinity();
  static constexpr Bounds kNothing{{kFar, kFar, kFar}, {-kFar, -kFar, -kFar}};

  std::array<Footprint*, 3> footprints_;
  std::array<double, 3> most_;
  Bounds joined_ = kNothing;
};

}  // namespace lidarcore
