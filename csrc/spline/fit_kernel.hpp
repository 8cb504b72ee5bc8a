// The coefficients of a block of tiles. Each row of nodes is first filtered along z, into a ring of the rows
// that one row of tiles needs. Each level of those tiles is then solved along y, transposed, and solved along
// x. So the values are read once, the coefficients are written once, and the rest stays in the cache.

#include "spline/line_kernel.hpp"

constexpr Index kColumns = 64;  // that are filtered along z at a time

// Copies up to kColumns values less their mean, and pads them with zeros.
template <class T>
[[gnu::always_inline]] inline void read_columns(const T* from, Index stride, Index count, T mean, T* to) {
  constexpr Index kN = kLanes<T>;
  if (stride == 1 && count == kColumns) {
#pragma GCC unroll 8
    for (Index i = 0; i < kColumns; i += kN) store(to + i, load(from + i) - mean);
    return;
  }
#pragma GCC unroll 8
  for (Index i = 0; i < kColumns; i += kN) store(to + i, Vec<T>{});
  if (stride == 1 && count >= kN) {
    for (Index i = 0; i < count - kN; i += kN) store(to + i, load(from + i) - mean);
    store(to + count - kN, load(from + count - kN) - mean);
  } else {
    for (Index i = 0; i < count; ++i) to[i] = from[i * stride] - mean;
  }
}

// Adds the weighted levels to the sums.
template <class T, int Count>
[[gnu::always_inline]] inline void add_levels(const T* weights, const T* levels, Index count,
                                              Vec<T> (&sums)[Count]) {
  for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 4
    for (int v = 0; v < Count; ++v) sums[v] += weights[k] * load(levels + k * kColumns + v * kLanes<T>);
  }
}

// Some of a group's coefficients, for `width` columns of its levels. Returns zero if all are finite.
template <class T>
[[gnu::always_inline]] inline Vec<T> filter_group(const typename BlockFit<T>::Group& group, Range own,
                                                  const T* levels, Index width, T* to, Index to_stride) {
  constexpr Index kN = kLanes<T>;
  constexpr int kVectors = 4;
  const Index under = group.below.size(), near = group.near.size(), over = group.above.size();
  const T* const weights = group.weights.data();
  Vec<T> check{};
  for (Index i = 0; i < width; i += kVectors * kN) {
    Vec<T> below[kVectors] = {}, above[kVectors] = {};
    add_levels(weights, levels + i, under, below);
    add_levels(weights + under, levels + (under + near) * kColumns + i, over, above);
    for (Index c = own.first; c < own.stop; ++c) {
      const T* const w = weights + under + over + c * (near + 2);
      Vec<T> sums[kVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums[v] = w[0] * below[v];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) sums[v] += w[near + 1] * above[v];
      add_levels(w + 1, levels + under * kColumns + i, near, sums);
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) store(to + (c - own.first) * to_stride + i + v * kN, sums[v]);
      // Each coefficient takes in all the group's levels, so one shows any gap.
      if (c == own.first) check += ((sums[0] + sums[1]) + (sums[2] + sums[3])) * T(0);
    }
  }
  return check;
}

// Filters a run of nodes of one row along z. It writes up to kColumns values beyond the run. Returns false if
// there is a gap.
template <class T>
bool filter_run(const BlockFit<T>& fit, const typename BlockFit<T>::Run& run, Index row, T* to) {
  constexpr Index kSize = LevelGroup::kSize;
  const T* const from = run.values + row * run.stride[1];
  const auto [along_x, along_y] = run.stride;
  const T mean = fit.mean;
  T* const columns = fit.columns;
  Vec<T> check{};
  for (Index i = 0; i < run.count; i += kColumns) {
    const Index width = std::min(kColumns, run.count - i);
    // Levels are copied first, since in the field they may all compete for one place in the cache. Each is
    // copied just before its first use, so that fetching the next row overlaps the arithmetic.
    Index copied = 0;
    for (Index c = run.coefficients.first; c < run.coefficients.stop; c = round_up(c + 1, kSize)) {
      const auto& group = fit.groups[c / kSize - fit.coefficients.first / kSize];
      for (const Index stop = group.above.stop - run.levels.first; copied < stop; ++copied) {
        const T* const values = from + run.level_offsets[copied] + i * along_x;
        for (Index line = 0; line < kColumns; line += 64 / sizeof(T))
          __builtin_prefetch(values + along_y + line, 0, 2);
        read_columns(values, along_x, width, mean, columns + copied * kColumns);
      }
      const Range own{c % kSize, std::min(run.coefficients.stop - c / kSize * kSize, kSize)};
      check +=
          filter_group<T>(group, own, columns + (group.below.first - run.levels.first) * kColumns, width,
                          to + (c - fit.coefficients.first) * fit.ring_level + run.place + i, fit.ring_level);
    }
  }
  return sum_lanes<T>(check) == 0;
}

// A tile's coefficients along one axis, for kTile lines side by side. `row(j)` gives node j of the window.
// `fetch(j)` is called for each node, to ask for memory that is needed next.
template <class T, class Row, class Fetch>
[[gnu::always_inline]] inline void solve_window(const Tiling& tiling, int axis, Index tile, const Row& row,
                                                T* scratch, T* to, const Fetch& fetch) {
  constexpr Index kN = kLanes<T>;
  const auto& [nodes, solver] = tiling.window(axis, tile);
  if (solver) {
    const FewLines<T, kTile> lines{scratch + kTile};
    for (Index j = 0; j < nodes.size(); ++j) std::memcpy(lines[j], row(j), kTile * sizeof(T));
    solve_lines<T>(*solver, lines);
    const Index first = tile * kTileCells, count = std::min(kTile, tiling.axis(axis).coefficients() - first);
    std::memcpy(to, lines[first - 1 - nodes.first], count * kTile * sizeof(T));
    std::memset(to + count * kTile, 0, (kTile - count) * kTile * sizeof(T));
    return;
  }
  // Each recursion starts as if the values beyond the window equalled the last one.
  constexpr T kPole = std::numbers::sqrt3 - 2, kSteady = 1 / (1 - kPole),
              kGain = -6 * (std::numbers::sqrt3 - 2);
  constexpr int kVectors = std::min<Index>(kTile / kN, 8);
  const Index margin = tiling.margin(), size = nodes.size();
  for (Index i = 0; i < kTile; i += kVectors * kN) {
    Vec<T> last[kVectors];
    const auto step = [&](const T* from, const auto& keep) __attribute__((always_inline)) {
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) {
        last[v] = kPole * last[v] + load(from + i + v * kN);
        keep(i + v * kN, last[v]);
      }
    };
    const auto drop = [](Index, Vec<T>) {};
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) last[v] = kSteady * load(row(0) + i + v * kN);
    for (Index j = 0; j < margin; ++j) {
      fetch(j);
      if (j > 0) step(row(j), drop);
    }
    for (Index j = margin; j < size; ++j) {
      fetch(j);
      step(row(j), [&](Index at, Vec<T> value) { store(scratch + (j - margin) * kTile + at, value); });
    }
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) last[v] *= kSteady;
    for (Index j = size - margin - 2; j >= kTile; --j) step(scratch + j * kTile, drop);
    for (Index j = kTile - 1; j >= 0; --j)
      step(scratch + j * kTile, [&](Index at, Vec<T> value) { store(to + j * kTile + at, kGain * value); });
  }
}

template <int ForWriting, class T>
[[gnu::always_inline]] inline void prefetch_row(const T* row) {
  for (Index i = 0; i < kTile; i += 64 / sizeof(T)) __builtin_prefetch(row + i, ForWriting);
}

// One level of adjacent tiles in a row of tiles.
template <class T>
void solve_tiles(const BlockFit<T>& fit, Range tiles, Index tile_y, Index coefficient) {
  constexpr Index kN = kLanes<T>;
  const Tiling& tiling = fit.spline->tiling();
  const Range x{tiling.window(0, tiles.first).nodes.first, tiling.window(0, tiles.stop - 1).nodes.stop};
  const T* const level =
      fit.ring + (coefficient - fit.coefficients.first) * fit.ring_level + x.first - fit.x.first;
  const Range y = tiling.window(1, tile_y).nodes;
  const Index stride = fit.ring_row, first_row = Tiling::wrap(y.first, fit.ring_rows),
              until_end = fit.ring_rows - first_row;
  T *const scratch = fit.scratch, *const transposed = fit.transposed;
  const auto level_of = [&](Index tile_x) {
    const auto& tile = fit.spline->tiles()[tile_y * tiling.tiles(0) + tile_x];
    return tile.data + (coefficient - tile.first) * Spline<T>::kLevel;
  };
  alignas(64) T square[kTile * kTile];
  for (Index i = 0, tile_x = tiles.first; i < x.size(); i += kTile) {
    const auto row = [&](Index j) {
      return level + (j < until_end ? first_row + j : j - until_end) * stride + i;
    };
    const Index onward = i + kTile < x.size() ? kTile : fit.ring_level - i;
    solve_window(tiling, 1, tile_y, row, scratch, square, [&](Index j) { prefetch_row<0>(row(j) + onward); });
    for (Index j = 0; j < kTile; j += kN) {
      for (Index at = 0; at < kTile; at += kN)
        transpose(square + j * kTile + at, kTile, transposed + (i + at) * kTile + j, kTile);
    }
    for (; tile_x < tiles.stop && tiling.window(0, tile_x).nodes.stop <= x.first + i + kTile; ++tile_x) {
      const T* const first = transposed + (tiling.window(0, tile_x).nodes.first - x.first) * kTile;
      const T* const next = level_of(tile_x + 1 < tiles.stop ? tile_x + 1 : tiles.first) +
                            (tile_x + 1 < tiles.stop ? 0 : Spline<T>::kLevel);
      solve_window(
          tiling, 0, tile_x, [&](Index j) { return first + j * kTile; }, scratch, level_of(tile_x),
          [&](Index j) { prefetch_row<1>(next + std::min(j, kTile - 1) * kTile); });
    }
  }
}
