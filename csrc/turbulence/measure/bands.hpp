// What the likelihood fit measures of a series, and what each measure is expected to be.
//
// The cosine transform nearly decorrelates a stationary series. Its coefficient 0 is the mean. Subtracting a
// multiple of coefficient 1 from each of the others removes a linear trend too. Their squares, summed in
// bands, have an expectation that is exactly linear in the covariance, so the fit has no bias from leakage,
// aliasing or detrending.
#pragma once

#include <span>
#include <vector>

#include "turbulence/measure/fourier.hpp"

namespace lidarcore {

struct Bands {
  // `shared_lags` is the lag at which the noise of overlapping gates stops being correlated.
  Bands(Index length, bool remove_line, std::span<const Index> lags, double shared_lags);

  Index count() const { return std::ssize(edges) - 1; }
  double modes(Index band) const { return static_cast<double>(edges[band + 1] - edges[band]); }
  // The mean square in each band, then the variance, then the structure function at each of `lags`.
  Index measures() const { return count() + 1 + std::ssize(lags); }

  // The expected measures, from the covariance at the knots.
  void expect(std::span<const double> covariance, double* measures) const;

  Index length;
  bool remove_line;
  std::vector<Index> lags;
  FourierPlan<float> plan;            // may leave out the last few samples
  std::vector<float> cos, sin;        // the half-sample shift and the scaling of each coefficient
  std::vector<float> line;            // each coefficient of a straight line, over coefficient 1
  std::vector<Index> edges;           // in coefficients
  std::vector<double> knots;          // lags between which the covariance is interpolated
  std::vector<double> white, shared;  // the measures of white and of shared noise of unit variance

 private:
  std::vector<double> weights_;  // on (knot, measure)
};

}  // namespace lidarcore
