// The error of a sum whose terms are correlated in time.
#pragma once

#include <span>

namespace lidarcore {

inline constexpr double kNormalQuantile = 1.959964;  // of 97.5 %

struct SumError {
  double variance;
  int degrees;  // of freedom

  // Half the width of the 95 % interval.
  double half_width() const;
};

// From the terms' slowest cosine waves, which are nearly independent and each have the sum's variance. It
// takes as many as the terms' correlation time leaves. There must be four terms or more.
SumError sum_error(std::span<const double> terms);

}  // namespace lidarcore
