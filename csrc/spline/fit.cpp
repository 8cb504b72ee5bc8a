#include <algorithm>
#include <atomic>
#include <cmath>

#include "base/error.hpp"
#include "spline/gaps.hpp"
#include "spline/spline.hpp"

#define LIDARCORE_KERNEL "spline/fit_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kPad = 16;              // elements: a whole number of vectors of any type
constexpr Index kTileBytes = 1 << 18;   // solved along z at a time, in the second-level cache
constexpr Index kCacheWay = 1 << 16;    // bytes: addresses this far apart compete for a place in that cache
constexpr Index kThreadWork = 1 << 18;  // cells

// The median of a few values: close enough to the mean, and safe from outliers and gaps.
template <class T>
T typical_value(View<const T, 2> level) {
  std::vector<T> some;
  for (Index j = 0; j < 5; ++j) {
    for (Index i = 0; i < 5; ++i) {
      const T value = level((2 * j + 1) * level.shape[0] / 10, (2 * i + 1) * level.shape[1] / 10);
      if (std::isfinite(value)) some.push_back(value);
    }
  }
  std::sort(some.begin(), some.end());
  return some.empty() ? 0 : some[some.size() / 2];
}

// Each level's weight in the spline's value at `height`, found by fitting the rows of the identity matrix.
template <class T>
std::vector<T> level_weights(const SplineGrid& grid, double height) {
  const Axis& z = grid.axes[2];
  const Axis::Place place = z.locate(height);
  const std::array<double, 4> taps = z.weights(place);
  std::vector<T> weights(round_up(z.size(), kPad));
  std::vector<double> unit((z.size() + 3) * kPad);
  for (Index first = 0; first < z.size(); first += kPad) {
    std::fill(unit.begin(), unit.end(), 0.0);
    for (Index k = first; k < std::min(first + kPad, z.size()); ++k) unit[(k + 1) * kPad + k - first] = 1;
    LIDARCORE_DISPATCH(solve<double>)(grid.solvers[2], unit.data() + kPad, kPad, kPad);
    for (Index i = 0; i < kPad; ++i) {
      double sum = 0;
      for (int tap = 0; tap < 4; ++tap) sum += taps[tap] * unit[(place.cell + tap) * kPad + i];
      weights[first + i] = std::abs(sum) < 1e-20 ? 0 : T(sum);  // subnormal products are slow
    }
  }
  return weights;
}

}  // namespace

template <class T>
Spline<T>::Spline(std::shared_ptr<const SplineGrid> grid, View<const T, 3> values, double low, double high,
                  const Execution& execution)
    : grid_(std::move(grid)), low_(grid_->axes[2].low()), high_(grid_->axes[2].high()) {
  const auto& [x, y, z] = grid_->axes;
  require(values.shape == std::array{z.size(), y.size(), x.size()},
          "the values' shape is not that of the grid");
  require(low <= high, "the lowest height must not lie above the highest");
  low = std::clamp(low, low_, high_);
  high = std::clamp(high, low_, high_);
  layout_.is_plane = low == high && std::isfinite(low);
  layout_.last_cell = z.cells() - 1;
  if (layout_.is_plane || !z.periodic()) {
    layout_.first_cell = z.locate(low).cell;
    layout_.last_cell = z.locate(high).cell;
    const double slack = Axis::kTolerance * z.width(layout_.first_cell);
    low_ = std::max(low_, low - slack);
    high_ = std::min(high_, high + slack);
  }
  layout_.row = round_up(x.size(), kPad) + kPad;
  layout_.plane = round_up(y.coefficients(), kPad) * layout_.row;
  if (layout_.plane > kCacheWay) {  // Padded so that the levels of a tile do not evict each other.
    layout_.plane = round_up(layout_.plane, kCacheWay / Index{sizeof(T)}) + 9 * 1024 / Index{sizeof(T)};
  }
  memory_.reserve(kPad + planes() * layout_.plane);
  layout_.first = memory_.data() + kPad - 1;
  for (Index j = 0; j < 4; ++j) layout_.rows[j] = layout_.first + j * layout_.row;

  std::vector<Index> gaps;
  if (!fit_columns(values, low, execution)) {
    const Buffer<T> copy(values.size());
    const auto filled = View<T, 3>::dense(copy.data(), values.shape);
    parallel_for(z.size(), execution.limited(values.size(), kThreadWork), [&](Index k, int) {
      for (Index j = 0; j < y.size(); ++j) {
        for (Index i = 0; i < x.size(); ++i) filled(k, j, i) = values(k, j, i);
      }
    });
    gaps = fill_gaps(filled, *grid_);
    require(fit_columns(filled, low, execution), "the field holds values too large to interpolate");
  }
  fit_planes(execution);
  for (const Index at : gaps) mark_gap(at % x.size(), at / x.size() % y.size(), at / x.size() / y.size());
}

// The solve along z comes first, because it needs every level but yields only the wanted planes. It writes
// straight into these, so the values are copied only once. Returns false if there is a gap.
template <class T>
bool Spline<T>::fit_columns(View<const T, 3> values, double height, const Execution& execution) {
  const Index nz = values.shape[0], ny = values.shape[1], nx = values.shape[2];
  layout_.mean = typical_value(values[(layout_.first_cell + layout_.last_cell) / 2]);
  const std::vector<T> weights = layout_.is_plane ? level_weights<T>(*grid_, height) : std::vector<T>();
  // A tile is a few whole rows, or a part of one.
  const Index size = std::max<Index>(kTileBytes / sizeof(T) / (layout_.is_plane ? 4 : nz), 256);
  const Index rows = std::clamp<Index>(ceil_div(size, layout_.row), 1, ny);
  const Index columns = 2 * size > layout_.row ? layout_.row : round_up(size, kPad);
  const Index rows_in_task = round_up(16, rows);

  const Execution limited = execution.limited(values.size(), kThreadWork);
  std::vector<Buffer<T>> spare_planes(limited.threads);
  std::atomic<bool> finite = true;
  const auto fit = [&](View<const T, 3> tile, T* to, Index row, int worker) {
    if (layout_.is_plane)
      return LIDARCORE_DISPATCH(collapse_tile<T>)(weights.data(), tile, layout_.mean, to, row);
    std::vector<T*> levels(grid_->axes[2].coefficients());
    spare_planes[worker].reserve((std::ssize(levels) - planes()) * rows * columns);
    for (Index k = 0, spare = 0; k < std::ssize(levels); ++k) {
      const Index plane = k - layout_.first_cell;
      levels[k] = plane >= 0 && plane < planes() ? to + plane * layout_.plane
                                                 : &spare_planes[worker][spare++ * rows * columns];
    }
    return LIDARCORE_DISPATCH(fit_tile<T>)(grid_->solvers[2], tile, layout_.mean, levels.data(), row);
  };
  parallel_for(ceil_div(ny, rows_in_task), limited, [&](Index task, int worker) {
    for (Index j = task * rows_in_task; j < std::min(ny, (task + 1) * rows_in_task) && finite; j += rows) {
      for (Index i = 0; i < nx; i += columns) {
        const View<const T, 3> tile{
            &values(0, j, i), {nz, std::min(rows, ny - j), std::min(columns, nx - i)}, values.stride};
        T* const to = layout_.first + (j + 1) * layout_.row + i + 1;
        if (!fit(tile, to, std::min(columns, layout_.row - i), worker)) finite = false;
      }
    }
  });
  return finite;
}

// Solves along y and then x, a plane at a time, so that the plane is still in the cache for x.
template <class T>
void Spline<T>::fit_planes(const Execution& execution) {
  const Axis &x = grid_->axes[0], &y = grid_->axes[1];
  const Index row = layout_.row, rows = round_up(y.coefficients(), kPad), width = round_up(x.size(), kPad);
  const Execution limited = execution.limited(planes() * layout_.plane, kThreadWork);
  std::vector<Buffer<T>> scratch(limited.threads);
  parallel_for(planes(), limited, [&](Index k, int worker) {
    scratch[worker].reserve((width + 4) * 32);
    T* const node0 = layout_.first + k * layout_.plane + 1;
    LIDARCORE_DISPATCH(solve<T>)(grid_->solvers[1], node0 + row, row, width);
    for (Index j = y.coefficients(); j < rows; ++j) std::fill_n(node0 + j * row, width, T(0));
    LIDARCORE_DISPATCH(fit_rows<T>)(grid_->solvers[0], x.coefficients(), node0, row, rows,
                                    scratch[worker].data());
  });
}

// Sets a node's coefficient, and its periodic copies, to NaN.
template <class T>
void Spline<T>::mark_gap(Index i, Index j, Index k) {
  const auto copies = [&](int axis, Index node, const auto& visit) {
    const Axis& along = grid_->axes[axis];
    if (!along.periodic()) return visit(node + 1);
    for (Index c = (node + 1) % along.size(); c < along.coefficients(); c += along.size()) visit(c);
  };
  copies(2, k, [&](Index ck) {
    if (ck < layout_.first_cell || ck > layout_.last_cell + 3) return;
    T* const plane = layout_.first + (layout_.is_plane ? 0 : ck - layout_.first_cell) * layout_.plane;
    copies(1, j, [&](Index cj) { copies(0, i, [&](Index ci) { plane[cj * layout_.row + ci] = kNaN<T>; }); });
  });
}

template <class T>
std::vector<std::shared_ptr<Spline<T>>> fit_splines(std::span<const SplineData<T>> data,
                                                    const Execution& execution) {
  std::vector<std::shared_ptr<Spline<T>>> splines(data.size());
  const auto fit = [&](Index i, const Execution& limited) {
    splines[i] =
        std::make_shared<Spline<T>>(data[i].grid, data[i].values, data[i].low, data[i].high, limited);
  };
  std::vector<Index> planes;
  Index cells = 0;
  for (Index i = 0; i < std::ssize(data); ++i) {
    if (data[i].low == data[i].high) {
      planes.push_back(i);
      cells += data[i].values.size();
    } else {
      fit(i, execution);
    }
  }
  const Execution across_planes = execution.limited(cells, kThreadWork).limited(std::ssize(planes), 1);
  parallel_for(std::ssize(planes), across_planes, [&](Index plane, int worker) {
    fit(planes[plane], {execution.threads / across_planes.threads, worker == 0 ? execution.poll : nullptr});
  });
  return splines;
}

template class Spline<float>;
template class Spline<double>;
template std::vector<std::shared_ptr<Spline<float>>> fit_splines(std::span<const SplineData<float>>,
                                                                 const Execution&);
template std::vector<std::shared_ptr<Spline<double>>> fit_splines(std::span<const SplineData<double>>,
                                                                  const Execution&);

}  // namespace lidarcore
