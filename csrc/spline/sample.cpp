#include <algorithm>
#include <cmath>
#include <cstdint>

#include "base/error.hpp"
#include "spline/spline.hpp"

namespace lidarcore {
namespace {

// What a point outside the footprint reads in place of its coefficients.
template <class T>
constexpr auto kMissing = [] {
  std::array<T, 3 * Spline<T>::kLevel + 4 * kTile> values{};
  values[0] = kNaN<T>;
  return values;
}();

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "spline/sample_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {

template <class T>
void SplineSum<T>::add(const Spline<T>& spline, T times) {
  require(size < kMostTerms, "a sum has too many splines");
  Term& term = terms[size] = {&spline, times, {size, size, size}};
  for (int other = size++ - 1; other >= 0; --other) {
    const Spline<T>& theirs = *terms[other].spline;
    for (int a = 0; a < 3; ++a) {
      if (a == 2 && (spline.is_plane() || theirs.is_plane())) continue;
      if (&spline.tiling() == &theirs.tiling() || spline.tiling().axis(a) == theirs.tiling().axis(a))
        term.axes[a] = other;
    }
  }
  mean += times * spline.mean();
}

template <class T>
void SplineSum<T>::sample(Index count, const double* x, const double* y, const double* z, T* result) const {
  LIDARCORE_DISPATCH(sample_points<T>)(*this, count, x, y, z, result);
}

template <class T>
void Spline<T>::sample(Index count, const double* x, const double* y, const double* z, T* result) const {
  SplineSum<T> alone;
  alone.add(*this, 1);
  alone.sample(count, x, y, z, result);
}

template struct SplineSum<float>;
template struct SplineSum<double>;
template void Spline<float>::sample(Index, const double*, const double*, const double*, float*) const;
template void Spline<double>::sample(Index, const double*, const double*, const double*, double*) const;

}  // namespace lidarcore
