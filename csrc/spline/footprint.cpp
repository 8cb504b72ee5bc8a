#include "spline/footprint.hpp"

#include <cmath>

#include "base/error.hpp"

namespace lidarcore {
namespace {

// The cells that the sampler may find between two coordinates, whatever it rounds to. On a periodic axis they
// count on beyond the end.
Range cells_between(const Axis& axis, double low, double high) {
  const Range all{0, axis.cells()};
  if (!(low <= high)) return {};
  if (!axis.uniform()) {
    const double slack = 4 * Axis::kTolerance * (axis.node(axis.size() - 1) - axis.node(0));
    if (high < axis.low() - slack || low > axis.high() + slack) return {};
    return {axis.locate(low - slack).cell, axis.locate(high + slack).cell + 1};
  }
  double first = (low - axis.node(0)) / axis.step(), last = (high - axis.node(0)) / axis.step();
  const auto size = static_cast<double>(all.stop);
  if (axis.periodic()) {
    const double slack = 4 * Axis::kTolerance + 1e-14 * (std::abs(first) + std::abs(last));
    if (!(last - first + 2 * slack < size - 2)) return all;
    const double shift = size * std::floor((first - slack) / size);
    return {static_cast<Index>(std::floor(first - slack - shift)),
            static_cast<Index>(last + slack - shift) + 1};
  }
  first -= 4 * Axis::kTolerance;
  last += 4 * Axis::kTolerance;
  if (last < 0 || first > size) return {};
  return {static_cast<Index>(std::clamp(first, 0.0, size - 1)),
          static_cast<Index>(std::min(last, size - 1)) + 1};
}

// Calls visit(tile, sections) for each tile that holds some of the cells.
template <class Visit>
void each_tile(const Tiling& tiling, int a, Range cells, const Visit& visit) {
  tiling.each_period(a, cells, [&](Range own, Index) {
    for (Index tile = own.first / kTileCells; tile * kTileCells < own.stop; ++tile) {
      const Range inside = own.shifted(-tile * kTileCells).within({0, kTileCells});
      visit(tile, tiling.sections(a, tile, {inside.first, inside.stop + 3}));
    }
  });
}

// What it takes to read and fit a box, in levels of one node.
Index cost(const Box& box) { return box[0].size() * box[1].size() * (box[2].size() + 8); }

Box joined(const Box& a, const Box& b) { return {a[0].joined(b[0]), a[1].joined(b[1]), a[2].joined(b[2])}; }

}  // namespace

Footprint::Footprint(std::shared_ptr<const Tiling> tiling, double low, double high)
    : tiling_(std::move(tiling)), tiles_(tiling_->tiles(0) * tiling_->tiles(1)) {
  require(low <= high, "the lowest height must not lie above the highest");
  const Axis& z = tiling_->axis(2);
  low_ = std::clamp(low, z.low(), z.high());
  high_ = std::clamp(high, z.low(), z.high());
  is_plane_ = low == high && std::isfinite(low);
  height_ = std::isfinite(low_ + high_) ? (low_ + high_) / 2 : z.node(z.size() / 2);
  if (is_plane_) plane_ = tiling_->at_height(height_);
}

// Along z.
Range Footprint::coefficients_of(Range cells) const {
  if (const Range all{0, tiling_->axis(2).cells()}; !all.holds(cells)) cells = all;
  return is_plane_ ? Range{0, 1} : Range{cells.first, cells.stop + 3};
}

void Footprint::add(const Bounds& bounds) {
  Box cells;
  for (int a = 0; a < 3; ++a) {
    cells[a] = cells_between(tiling_->axis(a), bounds.low[a], bounds.high[a]);
    if (cells[a].empty()) return;
  }
  const Range wanted = coefficients_of(cells[2]);
  each_tile(*tiling_, 1, cells[1], [&](Index tile_y, Range y) {
    Box* const row = &tiles_[tile_y * tiling_->tiles(0)];
    each_tile(*tiling_, 0, cells[0],
              [&](Index tile_x, Range x) { row[tile_x] = joined(row[tile_x], {x, y, wanted}); });
  });
}

void Footprint::add_all() { add({{-HUGE_VAL, -HUGE_VAL, low_}, {HUGE_VAL, HUGE_VAL, high_}}); }

bool Footprint::is_full() const {
  const auto sections = [&](int a, Index tile) {
    return tiling_->sections(a, tile,
                             {0, std::min(kTileCells, tiling_->axis(a).cells() - tile * kTileCells) + 3});
  };
  const Range z = coefficients_of(cells_between(tiling_->axis(2), low_, high_));
  for (Index j = 0; j < tiling_->tiles(1); ++j) {
    for (Index i = 0; i < tiling_->tiles(0); ++i) {
      if (joined(wanted(i, j), {sections(0, i), sections(1, j), z}) != wanted(i, j)) return false;
    }
  }
  return true;
}

bool Footprint::holds(const Footprint& other) const {
  return tiling_ == other.tiling_ && is_plane_ == other.is_plane_ && height_ == other.height_ &&
         std::ranges::equal(tiles_, other.tiles_,
                            [](const Box& ours, const Box& theirs) { return joined(ours, theirs) == ours; });
}

Range Footprint::levels(Range coefficients) const {
  Range levels;
  for (Index k = coefficients.first; k < coefficients.stop; ++k) levels = levels.joined(group_of(k).levels());
  return levels;
}

Range Footprint::stored_levels(Range levels) const {
  const Range all{0, tiling_->axis(2).size()};
  return tiling_->axis(2).periodic() && !all.holds(levels) ? all : levels.within(all);
}

// Boxes that do not overlap, and that hold the given ones along x and y with their ranges along z. They are
// joined from blocks as wide as a tile, whose edges lie `margin` nodes before the tiles' first nodes.
std::vector<Box> Footprint::cover(const std::vector<Box>& boxes, Index margin) const {
  const auto block_of = [&](Index node) { return (node + 1 + margin) / kTileCells; };
  const auto nodes_of = [&](Index block) {
    const Index first = block * kTileCells - 1 - margin;
    return Range{first, first + kTileCells};
  };
  const Index width = block_of(tiling_->axis(0).size() - 1) + 1,
              rows = block_of(tiling_->axis(1).size() - 1) + 1;
  std::vector<Box> blocks(width * rows);
  for (const Box& box : boxes) {
    tiling_->each_period(1, box[1], [&](Range y, Index) {
      tiling_->each_period(0, box[0], [&](Range x, Index) {
        for (Index j = block_of(y.first); j <= block_of(y.stop - 1); ++j) {
          for (Index i = block_of(x.first); i <= block_of(x.stop - 1); ++i)
            blocks[j * width + i] =
                joined(blocks[j * width + i], {x.within(nodes_of(i)), y.within(nodes_of(j)), box[2]});
        }
      });
    });
  }

  std::vector<Box> result;
  std::vector<std::size_t> open, next_open;  // the boxes that reach up to this row of blocks
  for (Index j = 0; j < rows; ++j, open.swap(next_open), next_open.clear()) {
    const Box* const row = &blocks[j * width];
    for (Index i = 0; i < width;) {
      if (row[i++][2].empty()) continue;
      Box run = row[i - 1];
      for (Index needed = cost(run); i < width && !row[i][2].empty(); ++i) {
        const Box both = joined(run, row[i]);
        needed += cost(row[i]);
        if (4 * cost(both) > 5 * needed) break;
        run = both;
      }
      const auto same = std::ranges::find_if(open, [&](std::size_t other) {
        return result[other][0] == run[0] && result[other][1].stop == run[1].first &&
               result[other][2] == run[2];
      });
      next_open.push_back(same == open.end() ? result.size() : *same);
      if (same == open.end()) result.push_back(run);
      result[next_open.back()][1].stop = run[1].stop;
    }
  }
  return result;
}

std::vector<Box> Footprint::columns() const {
  std::vector<Box> windows;
  for (Index j = 0; j < tiling_->tiles(1); ++j) {
    for (Index i = 0; i < tiling_->tiles(0); ++i) {
      if (const auto& [x, y, z] = wanted(i, j); !z.empty())
        windows.push_back({tiling_->nodes(0, i, x), tiling_->nodes(1, j, y), z});
    }
  }
  return cover(windows, tiling_->margin());
}

Box Footprint::nodes(const Box& column) const {
  return {column[0], column[1], stored_levels(levels(column[2]))};
}

Box Footprint::probe() const {
  const Index nx = tiling_->axis(0).size(), j = tiling_->axis(1).size() / 2;
  const Index k = tiling_->axis(2).locate(height_).cell;
  return {Range{nx / 2, nx / 2 + 25}.within({0, nx}), {j, j + 1}, {k, k + 1}};
}

std::vector<Box> Footprint::boxes(bool fill_gaps) const {
  std::vector<Box> boxes = columns();
  const Index margin = tiling_->margin();
  for (Box& box : boxes) {
    box = nodes(box);
    if (fill_gaps)
      box = {box[0].widened(margin), box[1].widened(margin), stored_levels(box[2].widened(margin))};
  }
  if (fill_gaps) boxes = cover(boxes, 2 * margin);
  if (!boxes.empty()) boxes.push_back(probe());
  return boxes;
}

}  // namespace lidarcore
