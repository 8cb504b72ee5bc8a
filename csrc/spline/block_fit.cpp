#include "spline/block_fit.hpp"

#include <algorithm>
#include <numbers>

namespace lidarcore {

// What the kernels need to know of a block.
template <class T>
struct BlockFit {
  // The part of a column's rows that lies within the block's nodes.
  struct Run {
    const T* values;              // its first node in its first row, at offset 0 along z
    std::array<Index, 2> stride;  // along x and y
    Index place, count;           // along x, from the block's first node
    Range rows, coefficients, levels;
    std::vector<Index> level_offsets;
  };

  const Spline<T>* spline;
  const Footprint* footprint;
  T mean;
  Range x, coefficients;
  // The groups from that of the first coefficient on. `weights` holds those of the sum below, of the sum
  // above, and of the coefficients.
  struct Group {
    Range below, near, above;
    std::vector<T> weights;
  };
  std::vector<Group> groups;
  Index ring_rows, ring_row, ring_level;
  T *ring, *columns, *transposed, *scratch;
};

}  // namespace lidarcore

#define LIDARCORE_KERNEL "spline/fit_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

template <class T>
BlockFit<T> prepare(const Spline<T>& spline, const Footprint& footprint, const Box& block,
                    Buffer<T>& memory) {
  const Tiling& tiling = spline.tiling();
  BlockFit<T> fit{};
  fit.spline = &spline;
  fit.footprint = &footprint;
  fit.mean = spline.mean();
  fit.x = {tiling.window(0, block[0].first).nodes.first, tiling.window(0, block[0].stop - 1).nodes.stop};
  fit.coefficients = block[2];
  for (Index c = block[2].first; c < block[2].stop; c = round_up(c + 1, LevelGroup::kSize)) {
    const LevelGroup& group = footprint.group_of(c);
    std::vector<T> weights;
    for (const auto* part : {&group.below.weights, &group.above.weights, &group.weights})
      weights.insert(weights.end(), part->begin(), part->end());
    fit.groups.push_back({group.below.levels, group.near, group.above.levels, std::move(weights)});
  }

  Index rows = 1;
  for (Index j = block[1].first; j < block[1].stop; ++j)
    rows = std::max(rows, tiling.window(1, j).nodes.size());
  // Odd numbers of cache lines spread the rows and the levels over the cache.
  constexpr Index kLine = 64 / sizeof(T), kColumns = baseline::kColumns;
  fit.ring_rows = rows;
  fit.ring_row = (ceil_div(fit.x.size() + kColumns, kLine) | 1) * kLine;
  fit.ring_level = (fit.ring_rows | 1) * fit.ring_row;
  const Index ring = block[2].size() * fit.ring_level, columns = footprint.levels(block[2]).size() * kColumns;
  const Index transposed = (fit.x.size() + kTile) * kTile;
  memory.reserve(ring + columns + transposed + (kTile + 3 * tiling.margin() + 3) * kTile);
  fit.ring = memory.data();
  fit.columns = fit.ring + ring;
  fit.transposed = fit.columns + columns;
  fit.scratch = fit.transposed + transposed;
  return fit;
}

// In order along x, since each run overwrites a little of what follows it.
template <class T>
auto runs_of(const BlockFit<T>& fit, const Footprint& footprint, std::span<const ColumnValues<T>> columns,
             Range rows) {
  const Tiling& tiling = fit.spline->tiling();
  std::vector<typename BlockFit<T>::Run> runs;
  const auto add = [&](const ColumnValues<T>& own, Range x, Index shift_x, Range y, Index shift_y) {
    const auto& [nodes, values] = own.patch;
    const Range coefficients = own.column[2].within(fit.coefficients);
    if (x.empty() || y.empty() || coefficients.empty()) return;
    const Range levels = footprint.levels(coefficients);
    std::vector<Index> offsets(levels.size());
    for (Index k = levels.first; k < levels.stop; ++k)
      offsets[k - levels.first] =
          (Tiling::wrap(k, tiling.axis(2).size()) - nodes[2].first) * values.stride[0];
    runs.push_back({&values(0, y.first - nodes[1].first, x.first - nodes[0].first),
                    {values.stride[2], values.stride[1]},
                    x.first + shift_x - fit.x.first,
                    x.size(),
                    y.shifted(shift_y),
                    coefficients,
                    levels,
                    std::move(offsets)});
  };
  tiling.each_period(1, rows, [&](Range y, Index shift_y) {
    tiling.each_period(0, fit.x, [&](Range x, Index shift_x) {
      for (const auto& own : columns)
        add(own, x.within(own.column[0]), shift_x, y.within(own.column[1]), shift_y);
    });
  });
  std::ranges::sort(runs, {}, &BlockFit<T>::Run::place);
  return runs;
}

}  // namespace

template <class T>
bool fit_block(const Spline<T>& spline, const Footprint& footprint, std::span<const ColumnValues<T>> columns,
               const Box& block, Buffer<T>& memory) {
  const Tiling& tiling = spline.tiling();
  const BlockFit<T> fit = prepare(spline, footprint, block, memory);
  Index next_row = tiling.window(1, block[1].first).nodes.first;
  for (Index tile_y = block[1].first; tile_y < block[1].stop; ++tile_y) {
    const Range rows{next_row, tiling.window(1, tile_y).nodes.stop};
    const auto runs = runs_of(fit, footprint, columns, rows);
    for (; next_row < rows.stop; ++next_row) {
      T* const to = fit.ring + Tiling::wrap(next_row, fit.ring_rows) * fit.ring_row;
      for (const auto& run : runs) {
        if (!run.rows.holds(next_row)) continue;
        if (!LIDARCORE_DISPATCH(filter_run<T>)(fit, run, next_row - run.rows.first, to)) return false;
      }
    }
    for (Index c = block[2].first; c < block[2].stop; ++c) {
      for (Index first = block[0].first, stop = first; first < block[0].stop; first = ++stop) {
        while (stop < block[0].stop && footprint.coefficients(stop, tile_y).holds(c)) ++stop;
        if (stop > first) LIDARCORE_DISPATCH(solve_tiles<T>)(fit, {first, stop}, tile_y, c);
      }
    }
  }
  return true;
}

template bool fit_block(const Spline<float>&, const Footprint&, std::span<const ColumnValues<float>>,
                        const Box&, Buffer<float>&);
template bool fit_block(const Spline<double>&, const Footprint&, std::span<const ColumnValues<double>>,
                        const Box&, Buffer<double>&);

}  // namespace lidarcore
