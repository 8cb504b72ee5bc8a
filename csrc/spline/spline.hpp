// The interpolating cubic spline of a scalar on a rectilinear 3-D grid.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "base/threads.hpp"
#include "base/view.hpp"
#include "spline/axis.hpp"
#include "spline/line_solver.hpp"

namespace lidarcore {

struct SplineGrid {
  SplineGrid(Axis x, Axis y, Axis z)
      : axes{std::move(x), std::move(y), std::move(z)},
        solvers{LineSolver(axes[0]), LineSolver(axes[1]), LineSolver(axes[2])} {}

  std::array<Axis, 3> axes;  // x, y, z
  std::array<LineSolver, 3> solvers;
};

template <class T>
class Spline {
 public:
  // `values` are on (z, y, x). Only the heights from `low` to `high` can be sampled, and only their
  // coefficients are computed. If the two are equal the spline is reduced to that plane, which makes
  // sampling four times cheaper. A value that is not finite makes the spline NaN within two cells of it.
  Spline(std::shared_ptr<const SplineGrid> grid, View<const T, 3> values, double low, double high,
         const Execution& execution);

  // On the calling thread. NaN outside the bounds.
  void sample(Index count, const double* x, const double* y, const double* z, T* result) const;

  // Where the spline is defined along an axis (0 is x); infinite if it is periodic.
  double low(int axis) const { return axis == 2 ? low_ : grid_->axes[axis].low(); }
  double high(int axis) const { return axis == 2 ? high_ : grid_->axes[axis].high(); }

  // The coefficients, x fastest. Rows are padded so that the coefficient of node 0 is aligned.
  struct Layout {
    T* first;                      // coefficient (0, 0, first_cell)
    std::array<const T*, 4> rows;  // `first` and the next three along y, which saves arithmetic on addresses
    Index row, plane;
    Index first_cell, last_cell;  // in z
    bool is_plane;
    T mean;  // Taken out before the fit, so that rounding scales with the spread and not with the wind speed.
  };
  const Layout& layout() const { return layout_; }
  const SplineGrid& grid() const { return *grid_; }

 private:
  bool fit_columns(View<const T, 3> values, double height, const Execution& execution);
  void fit_planes(const Execution& execution);
  void mark_gap(Index i, Index j, Index k);
  Index planes() const { return layout_.is_plane ? 1 : layout_.last_cell - layout_.first_cell + 4; }

  std::shared_ptr<const SplineGrid> grid_;
  double low_, high_;
  Buffer<T> memory_;
  Layout layout_{};
};

// The arguments of Spline's constructor.
template <class T>
struct SplineData {
  std::shared_ptr<const SplineGrid> grid;
  View<const T, 3> values;
  double low, high;
};

// Fits several splines. One plane cannot keep many threads busy, so planes are fitted in parallel.
template <class T>
std::vector<std::shared_ptr<Spline<T>>> fit_splines(std::span<const SplineData<T>> data,
                                                    const Execution& execution);

// Splines on the same nodes and heights, each times a factor. Sampling their sum finds the cells only once.
template <class T>
struct SplineSum {
  static constexpr int kMostTerms = 6;  // three components of two snapshots

  // False if the sum is full, or if the spline has other nodes or heights than the first. It must outlive the
  // sum.
  bool add(const Spline<T>& spline, T times);
  void sample(Index count, const double* x, const double* y, const double* z, T* result) const;

  const Spline<T>* reference = nullptr;
  int size = 0;
  T mean = 0;
  const T* first[kMostTerms] = {};
  T factor[kMostTerms] = {};
};

}  // namespace lidarcore
