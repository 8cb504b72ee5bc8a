// The coefficients of a block of tiles. Each row of nodes is first filtered along z, into a ring of the rows
// that one row of tiles needs. Each level of those tiles is then solved along y, transposed, and solved along
// x. So the values are read once, the coefficients are written once, and the rest stays in the cache.

#include "spline/line_kernel.hpp"

// Columns that are filtered along z at a time, and the vectors of them that a level's sums fill.
constexpr Index kColumns = 64;
constexpr int kSumVectors = kVectorBytes == 64 ? 4 : 2;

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

// `Count` coefficients of `width` columns. A weight of zero changes nothing, so a coefficient does not depend
// on those that are computed with it. Returns zero if all are finite.
template <int Count, class T>
[[gnu::always_inline]] inline Vec<T> sum_levels(const T* weights, Index weight_stride, const T* levels,
                                                Index level_count, Index width, T* to, Index to_stride) {
  constexpr Index kN = kLanes<T>;
  constexpr int kVectors = Count == 1 ? 4 : kSumVectors;
  Vec<T> check{};
  for (Index i = 0; i < width; i += kVectors * kN) {
    Vec<T> sums[Count][kVectors] = {};
    for (Index k = 0; k < level_count; ++k) {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        const Vec<T> values = load(levels + k * kColumns + i + v * kN);
#pragma GCC unroll 4
        for (int c = 0; c < Count; ++c) sums[c][v] += weights[c * weight_stride + k] * values;
      }
    }
#pragma GCC unroll 4
    for (int c = 0; c < Count; ++c) {
      Vec<T> all{};
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        store(to + c * to_stride + i + v * kN, sums[c][v]);
        all += sums[c][v];
      }
      check += all * T(0);
    }
  }
  return check;
}

// Filters a run of nodes of one row along z. It writes up to kColumns values beyond the run. Returns false if
// there is a gap.
template <class T>
bool filter_run(const BlockFit<T>& fit, const typename BlockFit<T>::Run& run, Index row, T* to) {
  const T* const from = run.values + row * run.stride[1];
  const Index level_count = run.levels.size(), weight_stride = fit.levels.size();
  Vec<T> check{};
  for (Index i = 0; i < run.count; i += kColumns) {
    const Index width = std::min(kColumns, run.count - i);
    for (Index k = 0; k < level_count; ++k) {
      const T* const values = from + run.level_offsets[k] + i * run.stride[0];
      for (Index line = 0; line < kColumns; line += 64 / sizeof(T))
        __builtin_prefetch(values + run.stride[1] + line, 0, 2);
      read_columns(values, run.stride[0], width, fit.mean, fit.columns + k * kColumns);
    }
    for (Index c = run.coefficients.first; c < run.coefficients.stop;) {
      const Index count = std::min<Index>(4, run.coefficients.stop - c), own = c - fit.coefficients.first;
      Range used = fit.level_ranges[own];
      for (Index more = 1; more < count; ++more) used = used.joined(fit.level_ranges[own + more]);
      const T* const weights = &fit.weights[own * weight_stride + used.first - fit.levels.first];
      const T* const levels = fit.columns + (used.first - run.levels.first) * kColumns;
      T* const out = to + own * fit.ring_level + run.place + i;
      const Index n = used.size(), stride = fit.ring_level;
      check += count == 4   ? sum_levels<4>(weights, weight_stride, levels, n, width, out, stride)
               : count == 3 ? sum_levels<3>(weights, weight_stride, levels, n, width, out, stride)
               : count == 2 ? sum_levels<2>(weights, weight_stride, levels, n, width, out, stride)
                            : sum_levels<1>(weights, weight_stride, levels, n, width, out, stride);
      c += count;
    }
  }
  return sum_lanes<T>(check) == 0;
}

// A tile's coefficients along one axis, for kTile lines side by side. `row(j)` gives node j of the window.
template <class T, class Row>
[[gnu::always_inline]] inline void solve_window(const Tiling& tiling, int axis, Index tile, const Row& row,
                                                T* scratch, T* to) {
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
    for (Index j = 1; j < margin; ++j) step(row(j), drop);
    for (Index j = margin; j < size; ++j)
      step(row(j), [&](Index at, Vec<T> value) { store(scratch + (j - margin) * kTile + at, value); });
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) last[v] *= kSteady;
    for (Index j = size - margin - 2; j >= kTile; --j) step(scratch + j * kTile, drop);
    for (Index j = kTile - 1; j >= 0; --j)
      step(scratch + j * kTile, [&](Index at, Vec<T> value) { store(to + j * kTile + at, kGain * value); });
  }
}

// One level of adjacent tiles in a row of tiles.
template <class T>
void solve_tiles(const BlockFit<T>& fit, Range tiles, Index tile_y, Index coefficient) {
  constexpr Index kN = kLanes<T>;
  const Tiling& tiling = fit.spline->tiling();
  const Range x{tiling.window(0, tiles.first).nodes.first, tiling.window(0, tiles.stop - 1).nodes.stop};
  const T* const level =
      fit.ring + (coefficient - fit.coefficients.first) * fit.ring_level + x.first - fit.x.first;
  const Index first_row = tiling.window(1, tile_y).nodes.first, mask = fit.ring_rows - 1,
              stride = fit.ring_row;
  T *const scratch = fit.scratch, *const transposed = fit.transposed;
  alignas(64) T square[kTile * kTile];
  for (Index i = 0, tile_x = tiles.first; i < x.size(); i += kTile) {
    const auto row = [&](Index j) { return level + ((first_row + j) & mask) * stride + i; };
    solve_window(tiling, 1, tile_y, row, scratch, square);
    for (Index j = 0; j < kTile; j += kN) {
      for (Index at = 0; at < kTile; at += kN)
        transpose(square + j * kTile + at, kTile, transposed + (i + at) * kTile + j, kTile);
    }
    for (; tile_x < tiles.stop && tiling.window(0, tile_x).nodes.stop <= x.first + i + kTile; ++tile_x) {
      const T* const first = transposed + (tiling.window(0, tile_x).nodes.first - x.first) * kTile;
      const auto& tile = fit.spline->tiles()[tile_y * tiling.tiles(0) + tile_x];
      solve_window(
          tiling, 0, tile_x, [&](Index j) { return first + j * kTile; }, scratch,
          tile.data + (coefficient - tile.first) * Spline<T>::kLevel);
    }
  }
}
