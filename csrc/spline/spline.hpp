// The interpolating cubic spline of a scalar on a rectilinear 3-D grid, held as the tiles of a footprint.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "base/threads.hpp"
#include "base/view.hpp"
#include "spline/footprint.hpp"

namespace lidarcore {

// The values in a box of nodes.
template <class T>
struct Patch {
  Box nodes;
  View<const T, 3> values;  // on (z, y, x)
};

template <class T>
struct SplineData {
  const Footprint* footprint;
  std::span<const Patch<T>> patches;  // each of the footprint's boxes lies within one of them
};

// A value that is not finite makes the spline NaN within two cells of it.
template <class T>
class Spline {
 public:
  // A tile's coefficients are on (z, x, y). Its levels are padded, so that they do not compete for a place in
  // the cache.
  static constexpr Index kLevel = kTile * kTile + 64 / sizeof(T);
  struct Tile {
    T* data;                     // the coefficient `first` along z
    std::uint32_t first, cells;  // along z
  };

  // Fits several splines on shared threads. Unless `fill_gaps` is set, a gap ends the work, and the result is
  // empty.
  static std::vector<std::shared_ptr<Spline>> fit(std::span<const SplineData<T>> data, bool fill_gaps,
                                                  const Execution& execution);
  // The spline of a whole array on (z, y, x), between two heights as in Footprint.
  static std::shared_ptr<Spline> whole(const SplineGrid& grid, View<const T, 3> values, double low,
                                       double high, const Execution& execution);

  // With room for the footprint's coefficients, which `fit` then computes.
  Spline(const Footprint& footprint, T mean);

  // On the calling thread. NaN outside the bounds and outside the footprint.
  void sample(Index count, const double* x, const double* y, const double* z, T* result) const;

  // Where the spline is defined along an axis (0 is x); infinite if it is periodic.
  double low(int axis) const { return axis == 2 ? low_ : tiling_->axis(axis).low(); }
  double high(int axis) const { return axis == 2 ? high_ : tiling_->axis(axis).high(); }

  const Tiling& tiling() const { return *tiling_; }
  bool is_plane() const { return is_plane_; }
  const Tile* tiles() const { return tiles_.data(); }  // x fastest
  // Taken out before the fit, so that rounding scales with the spread and not with the wind speed.
  T mean() const { return mean_; }

 private:
  void mark_gap(Index i, Index j, Index k);

  std::shared_ptr<const Tiling> tiling_;
  bool is_plane_;
  Index plane_cell_ = 0;
  double low_, high_;
  T mean_;
  Buffer<T> memory_;
  std::vector<Tile> tiles_;
};

// Splines, each times a factor. Sampling their sum finds cells and weights once for each distinct axis, which
// staggered components mostly share.
template <class T>
struct SplineSum {
  static constexpr int kMostTerms = 6;  // three components of two snapshots

  // The spline must outlive the sum.
  void add(const Spline<T>& spline, T times);
  void sample(Index count, const double* x, const double* y, const double* z, T* result) const;

  struct Term {
    const Spline<T>* spline;
    T factor;
    std::array<int, 3> axes;  // for x, y and z, the first term that has the same axis
  };
  Term terms[kMostTerms] = {};
  int size = 0;
  T mean = 0;
};

}  // namespace lidarcore
