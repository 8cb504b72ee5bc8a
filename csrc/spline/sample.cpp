#include <algorithm>
#include <bit>

#include "spline/spline.hpp"

#define LIDARCORE_KERNEL "spline/sample_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {

template <class T>
bool SplineSum<T>::add(const Spline<T>& spline, T times) {
  if (size == 0) reference = &spline;
  const auto &ours = reference->layout(), &theirs = spline.layout();
  const bool alike = ours.is_plane == theirs.is_plane && ours.first_cell == theirs.first_cell &&
                     ours.last_cell == theirs.last_cell && reference->low(2) == spline.low(2) &&
                     reference->high(2) == spline.high(2) &&
                     (&reference->grid() == &spline.grid() || reference->grid().axes == spline.grid().axes);
  if (!alike || size == kMostTerms) return false;
  mean += times * theirs.mean;
  first[size] = theirs.first;
  factor[size++] = times;
  return true;
}

template <class T>
void SplineSum<T>::sample(Index count, const double* x, const double* y, const double* z, T* result) const {
  LIDARCORE_DISPATCH(sample_points<T, true>)(*this, count, x, y, z, result);
}

template <class T>
void Spline<T>::sample(Index count, const double* x, const double* y, const double* z, T* result) const {
  SplineSum<T> alone;
  alone.add(*this, 1);
  LIDARCORE_DISPATCH(sample_points<T, false>)(alone, count, x, y, z, result);
}

template struct SplineSum<float>;
template struct SplineSum<double>;
template void Spline<float>::sample(Index, const double*, const double*, const double*, float*) const;
template void Spline<double>::sample(Index, const double*, const double*, const double*, double*) const;

}  // namespace lidarcore
