#include <algorithm>
#include <atomic>
#include <cmath>

#include "base/error.hpp"
#include "spline/block_fit.hpp"
#include "spline/gaps.hpp"
#include "spline/spline.hpp"

namespace lidarcore {
namespace {

// The most that a block has. Larger ones share more margins, and smaller ones stay in the cache.
constexpr Index kBlockWidth = 18, kBlockRows = 18, kBlockLevels = 48;
constexpr Index kThreadWork = 48;  // levels of tiles

template <class T>
const Patch<T>& patch_holding(std::span<const Patch<T>> patches, const Box& box) {
  const auto found = std::ranges::find_if(patches, [&](const Patch<T>& patch) {
    return patch.nodes[0].holds(box[0]) && patch.nodes[1].holds(box[1]) && patch.nodes[2].holds(box[2]);
  });
  require(found != patches.end(), "the values lack a part of the footprint");
  return *found;
}

// The median of a few values: close enough to the mean, and safe from outliers and gaps.
template <class T>
T typical_value(const SplineData<T>& data) {
  const Box probe = data.footprint->probe();
  const auto& [nodes, values] = patch_holding(data.patches, probe);
  std::vector<T> some;
  for (Index i = probe[0].first; i < probe[0].stop; ++i) {
    const T value =
        values(probe[2].first - nodes[2].first, probe[1].first - nodes[1].first, i - nodes[0].first);
    if (std::isfinite(value)) some.push_back(value);
  }
  std::sort(some.begin(), some.end());
  return some.empty() ? 0 : some[some.size() / 2];
}

// Copies what the patches hold of `box`, which may reach beyond periodic ends.
template <class T>
void gather(const Tiling& tiling, std::span<const Patch<T>> patches, const Box& box, View<T, 3> to) {
  const auto copy = [&](const Patch<T>& patch, const Box& stored, const std::array<Index, 3>& shift) {
    const Range x = stored[0].within(patch.nodes[0]), y = stored[1].within(patch.nodes[1]);
    const Range z = stored[2].within(patch.nodes[2]);
    const Index stride = patch.values.stride[2];
    for (Index k = z.first; k < z.stop && !x.empty(); ++k) {
      for (Index j = y.first; j < y.stop; ++j) {
        const T* const from =
            &patch.values(k - patch.nodes[2].first, j - patch.nodes[1].first, x.first - patch.nodes[0].first);
        T* const row =
            &to(k + shift[2] - box[2].first, j + shift[1] - box[1].first, x.first + shift[0] - box[0].first);
        if (stride == 1) std::copy_n(from, x.size(), row);
        for (Index i = 0; stride != 1 && i < x.size(); ++i) row[i] = from[i * stride];
      }
    }
  };
  tiling.each_period(2, box[2], [&](Range z, Index shift_z) {
    tiling.each_period(1, box[1], [&](Range y, Index shift_y) {
      tiling.each_period(0, box[0], [&](Range x, Index shift_x) {
        for (const Patch<T>& patch : patches) copy(patch, {x, y, z}, {shift_x, shift_y, shift_z});
      });
    });
  });
}

// A column's values with their gaps filled.
template <class T>
struct Filled {
  // The fill reaches only as deep as the margin that is copied with the column, so each node gets the same
  // value in whichever column it lies.
  Filled(const SplineData<T>& data, const Box& column, T mean) : own(data.footprint->nodes(column)) {
    const Tiling& tiling = *data.footprint->tiling();
    Box& box = patch.nodes;
    std::array<bool, 3> periodic{};
    for (int a = 0; a < 3; ++a) {
      const Range all{0, tiling.axis(a).size()};
      periodic[2 - a] = tiling.axis(a).periodic() && own[a] == all;
      box[a] = own[a].widened(tiling.margin());
      if (!tiling.axis(a).periodic() || own[a] == all) box[a] = box[a].within(all);
    }
    memory.reserve(box[0].size() * box[1].size() * box[2].size());
    const auto values = View<T, 3>::dense(memory.data(), {box[2].size(), box[1].size(), box[0].size()});
    gather(tiling, data.patches, box, values);
    gaps = fill_gaps(values, periodic, tiling.margin(), mean);
    patch.values = values;
    if (tiling.axis(2).periodic()) return;
    const Index cell = tiling.axis(2).locate(data.footprint->height()).cell;
    own[2] = (data.footprint->is_plane() ? Range{cell, cell + 4} : column[2]).shifted(-1);
  }

  // Calls visit(i, j, k) for each gap that spoils one of the column's coefficients.
  template <class Visit>
  void each_gap(const Visit& visit) const {
    const Box& box = patch.nodes;
    for (const GapRun& run : gaps) {
      const Index j = box[1].first + run.j, k = box[2].first + run.k;
      if (!own[1].holds(j) || !own[2].holds(k)) continue;
      run.each([&](Index i) {
        if (own[0].holds(box[0].first + i)) visit(box[0].first + i, j, k);
      });
    }
  }

  Box own;
  Buffer<T> memory;
  Patch<T> patch;
  std::vector<GapRun> gaps;
};

struct Task {
  Index spline;
  Box block;
  Index work;
};

// The levels of a tile, and what reading its margin along z costs in the same unit.
Index work_of(Range coefficients) { return coefficients.empty() ? 0 : coefficients.size() + 6; }

// Calls visit(part) for the fewest equal parts that are no longer than `most`.
template <class Visit>
void each_part(Range whole, Index most, const Visit& visit) {
  const Index parts = ceil_div(whole.size(), most);
  for (Index i = 0; i < parts; ++i)
    visit(Range{whole.first + whole.size() * i / parts, whole.first + whole.size() * (i + 1) / parts});
}

// Divides a footprint into blocks. A block ends at an empty row, or once it holds `enough` work.
void add_tasks(const Footprint& footprint, Index spline, Index enough, std::vector<Task>& tasks) {
  const Tiling& tiling = *footprint.tiling();
  const auto add_strip = [&](Range strip) {
    Task task{spline, {}, 0};
    for (Index j = 0; j < tiling.tiles(1); ++j) {
      const Index before = task.work;
      for (Index i = strip.first; i < strip.stop; ++i) {
        const Range wanted = footprint.coefficients(i, j);
        if (wanted.empty()) continue;
        task.block = {task.block[0].joined({i, i + 1}), task.block[1].joined({j, j + 1}),
                      task.block[2].joined(wanted)};
        task.work += work_of(wanted);
      }
      const Index rows = task.block[1].size();
      const bool is_full = rows == kBlockRows || (rows > 2 && task.work >= enough);
      if (task.work > before && !is_full && j + 1 < tiling.tiles(1)) continue;
      each_part(task.block[2], kBlockLevels, [&](Range part) {
        tasks.push_back(
            {spline, {task.block[0], task.block[1], part}, task.work * part.size() / task.block[2].size()});
      });
      task = {spline, {}, 0};
    }
  };
  const auto is_used = [&](Index i) {
    for (Index j = 0; j < tiling.tiles(1); ++j) {
      if (!footprint.coefficients(i, j).empty()) return true;
    }
    return false;
  };
  for (Index first = 0, stop = 0; first < tiling.tiles(0); first = ++stop) {
    while (stop < tiling.tiles(0) && is_used(stop)) ++stop;
    each_part({first, stop}, kBlockWidth, add_strip);
  }
}

}  // namespace

template <class T>
Spline<T>::Spline(const Footprint& footprint, T mean)
    : tiling_(footprint.tiling()),
      is_plane_(footprint.is_plane()),
      low_(tiling_->axis(2).low()),
      high_(tiling_->axis(2).high()),
      mean_(mean),
      tiles_(tiling_->tiles(0) * tiling_->tiles(1)) {
  if (is_plane_) {
    plane_cell_ = tiling_->axis(2).locate(footprint.height()).cell;
    const double slack = Axis::kTolerance * tiling_->axis(2).width(plane_cell_);
    low_ = std::max(low_, footprint.height() - slack);
    high_ = std::min(high_, footprint.height() + slack);
  }
  const auto each_tile = [&](const auto& visit) {
    for (Index j = 0; j < tiling_->tiles(1); ++j) {
      for (Index i = 0; i < tiling_->tiles(0); ++i) {
        if (const Range wanted = footprint.coefficients(i, j); !wanted.empty())
          visit(tiles_[j * tiling_->tiles(0) + i], wanted);
      }
    }
  };
  Index levels = 0;
  each_tile([&](Tile&, Range wanted) { levels += wanted.size(); });
  memory_.reserve(levels * kLevel);
  T* next = memory_.data();
  each_tile([&](Tile& tile, Range wanted) {
    tile = {next, static_cast<std::uint32_t>(wanted.first),
            static_cast<std::uint32_t>(is_plane_ ? 1 : wanted.size() - 3)};
    next += wanted.size() * kLevel;
  });
}

template <class T>
std::vector<std::shared_ptr<Spline<T>>> Spline<T>::fit(std::span<const SplineData<T>> data, bool fill_gaps,
                                                       const Execution& execution) {
  std::vector<std::shared_ptr<Spline>> splines;
  std::vector<std::vector<ColumnValues<T>>> columns(data.size());
  std::vector<std::pair<Index, ColumnValues<T>*>> all_columns;
  std::vector<Task> tasks;
  for (Index s = 0; s < std::ssize(data); ++s) {
    const Footprint& footprint = *data[s].footprint;
    for (const Box& column : footprint.columns()) {
      columns[s].push_back({column, {}});
      if (!fill_gaps) columns[s].back().patch = patch_holding(data[s].patches, footprint.nodes(column));
    }
    for (ColumnValues<T>& own : columns[s]) all_columns.emplace_back(s, &own);
    splines.push_back(std::make_shared<Spline>(footprint, columns[s].empty() ? 0 : typical_value(data[s])));
    add_tasks(footprint, s, std::numeric_limits<Index>::max(), tasks);
  }
  // Results do not depend on the blocks, so several threads may have smaller ones, the largest first.
  Index total = 0;
  for (const Task& task : tasks) total += task.work;
  const Execution limited = execution.limited(total, kThreadWork);
  if (limited.threads > 1) {
    tasks.clear();
    for (Index s = 0; s < std::ssize(data); ++s)
      add_tasks(*data[s].footprint, s, total / limited.threads / 3, tasks);
    std::ranges::stable_sort(tasks, std::greater(), &Task::work);
  }

  std::vector<std::optional<Filled<T>>> filled(fill_gaps ? all_columns.size() : 0);
  parallel_for(std::ssize(filled), limited, [&](Index i, int) {
    const auto& [s, own] = all_columns[i];
    own->patch = filled[i].emplace(data[s], own->column, splines[s]->mean()).patch;
  });
  std::vector<Buffer<T>> scratch(limited.threads);
  std::atomic<bool> finite = true;
  parallel_for(std::ssize(tasks), limited, [&](Index i, int worker) {
    const auto& [s, block, work] = tasks[i];
    if (finite && !fit_block<T>(*splines[s], *data[s].footprint, columns[s], block, scratch[worker]))
      finite = false;
  });
  require(finite || !fill_gaps, "the field holds values too large to interpolate");
  if (!finite) return {};
  parallel_for(std::ssize(filled), limited, [&](Index column, int) {
    Spline& spline = *splines[all_columns[column].first];
    filled[column]->each_gap([&](Index i, Index j, Index k) { spline.mark_gap(i, j, k); });
  });
  return splines;
}

template <class T>
std::shared_ptr<Spline<T>> Spline<T>::whole(const SplineGrid& grid, View<const T, 3> values, double low,
                                            double high, const Execution& execution) {
  const auto& [x, y, z] = grid.axes;
  require(values.shape == std::array{z.size(), y.size(), x.size()},
          "the values' shape is not that of the grid");
  Footprint footprint(std::make_shared<Tiling>(grid, sizeof(T) == 8), low, high);
  footprint.add_all();
  const Patch<T> patch{{{{0, x.size()}, {0, y.size()}, {0, z.size()}}}, values};
  const SplineData<T> data{&footprint, {&patch, 1}};
  const auto splines = fit({&data, 1}, false, execution);
  return splines.empty() ? fit({&data, 1}, true, execution)[0] : splines[0];
}

// Sets a node's coefficient to NaN, with its periodic copies and in each tile that holds it.
template <class T>
void Spline<T>::mark_gap(Index i, Index j, Index k) {
  const auto copies = [&](int a, Index node, const auto& visit) {
    const Axis& axis = tiling_->axis(a);
    if (!axis.periodic()) return visit(node + 1);
    for (Index c = node + 1 == axis.size() ? 0 : node + 1; c < axis.coefficients(); c += axis.size())
      visit(c);
  };
  const auto places = [&](int a, Index node, const auto& visit) {
    copies(a, node, [&](Index c) {
      const Index tile = c / kTileCells, place = c % kTileCells;
      if (tile < tiling_->tiles(a)) visit(tile, place);
      if (tile > 0 && place + kTileCells < kTile) visit(tile - 1, place + kTileCells);
    });
  };
  copies(2, k, [&](Index c) {
    if (is_plane_ && !Range{plane_cell_, plane_cell_ + 4}.holds(c)) return;
    places(1, j, [&](Index tile_y, Index y) {
      places(0, i, [&](Index tile_x, Index x) {
        const Tile& tile = tiles_[tile_y * tiling_->tiles(0) + tile_x];
        const Index level = is_plane_ ? 0 : c - tile.first;
        if (tile.cells > 0 && level >= 0 && level < tile.cells + 3)
          tile.data[level * kLevel + x * kTile + y] = kNaN<T>;
      });
    });
  });
}

template class Spline<float>;
template class Spline<double>;

}  // namespace lidarcore
