// The restricted likelihood fit of the filtered von Karman model and the noise, with 95 % intervals.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "turbulence/measure/spectra.hpp"
#include "turbulence/model/model.hpp"

namespace lidarcore {

// Series in the order of time that share a geometry. The groups of one cell are adjacent, and share a fit.
struct SeriesGroup {
  Index cell;
  Rows rows;
  Index length;
  Geometry geometry;
};

struct LikelihoodOptions {
  bool remove_line = true;
  bool transverse = false;
  double least_scale = 1, greatest_scale = 2e4;  // if equal, the outer scale is fixed
  double shortest = 0, longest = HUGE_VAL;       // the half wavelengths to fit, in metres
  double resolution = 0;
  double shared_lags = 0;  // the gate length over the gate spacing, where gates overlap
  double min_valid = 0.75;
  std::optional<double> noise_variance;
  int max_iterations = 200;
  std::vector<Index> lags;  // increasing; where to give the structure function
};

// The bits of TurbulenceFlag in Python.
enum TurbulenceFlag : std::uint16_t {
  kTooFewData = 1,
  kTooFewLags = 2,
  kNoiseOnly = 4,
  kNotConverged = 8,
  kScaleUndetermined = 128,
  kDissipationUndetermined = 256,
  kCorrectionUndetermined = 512,
  kPoorFit = 1024,
};

struct Estimate {
  double value = kNaN<double>, lower = kNaN<double>, upper = kNaN<double>;
};

struct TurbulenceFit {
  Estimate variance, point_variance, raw_variance, noise_variance, outer_scale, integral_scale,
      dissipation_rate;
  double valid_fraction = 0;
  std::uint16_t flags = kTooFewData;
  // At each lag: the measured structure function less the noise, the fitted one, the one that a point sensor
  // would measure, and the number of pairs.
  std::vector<double> measured, fitted, unfiltered, pairs;
};

std::vector<TurbulenceFit> fit_likelihood(const Samples& samples, std::span<const SeriesGroup> groups,
                                          Index cells, const Weighting& weighting,
                                          const LikelihoodOptions& options, const Execution& execution);

}  // namespace lidarcore
