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

// The coefficients of one section, for kTile lines side by side. `row(j)` gives node j of its window.
// Between even nodes, a coefficient is √3 times the sum of the values, each times kPole to the power of its
// distance. The sums over the two sides are two recursions, which need no memory.
template <class T, class Row>
[[gnu::always_inline]] inline void solve_section(const Row& row, T* to) {
  constexpr T kPole = std::numbers::sqrt3 - 2, kSquare = 7 - 4 * std::numbers::sqrt3,
              kGain = std::numbers::sqrt3;
  constexpr int kMargin = kMarginOf<T>, kSize = kSectionOf<T>;
  for (Index i = 0; i < kTile; i += kLanes<T>) {
    const auto value = [&](Index j) __attribute__((always_inline)) { return load(row(j) + i); };
    // A margin's sum, as if the values beyond it equalled its last. Two chains halve the wait.
    const auto margin = [&](Index first, Index step) __attribute__((always_inline)) {
      Vec<T> chains[2] = {value(first) * (1 / (1 - kPole)), value(first + step)};
#pragma GCC unroll 32
      for (int j = 2; j < kMargin; ++j) chains[j % 2] = kSquare * chains[j % 2] + value(first + j * step);
      return kPole * chains[kMargin % 2] + chains[1 - kMargin % 2];
    };
    Vec<T> before = margin(0, 1), onward = margin(kSize + 2 * kMargin - 1, -1), kept[kSize];
#pragma GCC unroll 32
    for (int j = kSize - 1; j >= 0; --j) kept[j] = onward = kPole * onward + value(kMargin + j);
#pragma GCC unroll 32
    for (int j = 0; j < kSize; ++j) {
      const Vec<T> earlier = kPole * before;
      store(to + j * kTile + i, kGain * (kept[j] + earlier));
      before = earlier + value(kMargin + j);
    }
  }
}

// Some sections of a tile along one axis. `row(j)` gives node j of the tile's window. `fetch(first)` is
// called before each section, to ask for memory that is needed next.
template <class T, class Row, class Fetch>
[[gnu::always_inline]] inline void solve_window(const Tiling& tiling, int axis, Index tile, Range sections,
                                                const Row& row, T* scratch, T* to, const Fetch& fetch) {
  const auto& [nodes, solver] = tiling.window(axis, tile);
  if (!solver) {
    for (Index first = sections.first; first < sections.stop; first += kSectionOf<T>) {
      fetch(first);
      solve_section([&](Index j) { return row(first + j); }, to + first * kTile);
    }
    return;
  }
  const FewLines<T, kTile> lines{scratch + kTile};
  for (Index j = 0; j < nodes.size(); ++j) std::memcpy(lines[j], row(j), kTile * sizeof(T));
  solve_lines<T>(*solver, lines);
  const Index first = tile * kTileCells, count = std::min(kTile, tiling.axis(axis).coefficients() - first);
  std::memcpy(to, lines[first - 1 - nodes.first], count * kTile * sizeof(T));
  std::memset(to + count * kTile, 0, (kTile - count) * kTile * sizeof(T));
}

template <int ForWriting, class T>
[[gnu::always_inline]] inline void prefetch_row(const T* row) {
  for (Index i = 0; i < kTile; i += 64 / sizeof(T)) __builtin_prefetch(row + i, ForWriting);
}

// What was not computed becomes NaN, so that it could never pass for wind.
template <class T>
void blank_the_rest(Range x, Range y, T* level) {
  if (x.size() == kTile && y.size() == kTile) return;
  for (Index j = 0; j < kTile; j += kSectionOf<T>) {
    const Range kept = y.holds(j) ? x : Range{};
    for (Index i = 0; i < kept.first; ++i) std::fill_n(level + i * kTile + j, kSectionOf<T>, kNaN<T>);
    for (Index i = kept.stop; i < kTile; ++i) std::fill_n(level + i * kTile + j, kSectionOf<T>, kNaN<T>);
  }
}

// One level of adjacent tiles in a row of tiles.
template <class T>
void solve_tiles(const BlockFit<T>& fit, Range tiles, Index tile_y, Index coefficient) {
  constexpr Index kN = kLanes<T>;
  const Tiling& tiling = fit.spline->tiling();
  const auto wanted = [&](Index tile_x) { return fit.footprint->wanted(tile_x, tile_y); };
  const auto nodes_of = [&](Index tile_x) { return tiling.nodes(0, tile_x, wanted(tile_x)[0]); };
  const auto level_of = [&](Index tile_x) {
    const auto& tile = fit.spline->tiles()[tile_y * tiling.tiles(0) + tile_x];
    return tile.data + (coefficient - tile.first) * Spline<T>::kLevel;
  };
  Range x, y;
  for (Index tile_x = tiles.first; tile_x < tiles.stop; ++tile_x) {
    x = x.joined(nodes_of(tile_x));
    y = y.joined(wanted(tile_x)[1]);
  }
  const T* const level =
      fit.ring + (coefficient - fit.coefficients.first) * fit.ring_level + x.first - fit.x.first;
  const Range rows = tiling.window(1, tile_y).nodes;
  std::array<const T*, kTile + 3 * kMarginOf<T>> ring_rows{};
  for (Index j = 0, at = Tiling::wrap(rows.first, fit.ring_rows); j < rows.size(); ++j, ++at)
    ring_rows[j] = level + (at < fit.ring_rows ? at : at - fit.ring_rows) * fit.ring_row;

  T *const scratch = fit.scratch, *const transposed = fit.transposed;
  alignas(64) T square[kTile * kTile];
  if (y.size() < kTile) std::memset(square, 0, sizeof(square));
  for (Index i = 0, tile_x = tiles.first; i < x.size(); i += kTile) {
    const Index onward = i + kTile < x.size() ? i + kTile : fit.ring_level;
    const auto fetch_rows = [&](Index first) {
      for (Index j = first + (first == y.first ? 0 : 2 * kMarginOf<T>);
           j < first + kSectionOf<T> + 2 * kMarginOf<T>; ++j)
        prefetch_row<0>(ring_rows[j] + onward);
    };
    solve_window(
        tiling, 1, tile_y, y, [&](Index j) { return ring_rows[j] + i; }, scratch, square, fetch_rows);
    for (Index j = 0; j < kTile; j += kN) {
      for (Index at = 0; at < kTile; at += kN)
        transpose(square + j * kTile + at, kTile, transposed + (i + at) * kTile + j, kTile);
    }
    for (; tile_x < tiles.stop && nodes_of(tile_x).stop <= x.first + i + kTile; ++tile_x) {
      const Index first_node = tiling.window(0, tile_x).nodes.first - x.first;
      const T* const next =
          tile_x + 1 < tiles.stop ? level_of(tile_x + 1) : level_of(tiles.first) + Spline<T>::kLevel;
      const auto fetch_next = [&](Index first) {
        for (Index j = first; j < first + kSectionOf<T>; ++j) prefetch_row<1>(next + j * kTile);
      };
      solve_window(
          tiling, 0, tile_x, wanted(tile_x)[0],
          [&](Index j) { return transposed + (first_node + j) * kTile; }, scratch, level_of(tile_x),
          fetch_next);
      blank_the_rest(wanted(tile_x)[0], wanted(tile_x)[1], level_of(tile_x));
    }
  }
}
