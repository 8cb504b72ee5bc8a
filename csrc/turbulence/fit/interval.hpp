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

// Estimated from the lowest cosine coefficients of the terms, which are nearly independent and each have the
// variance of the sum. The more correlated the terms, the fewer are used. There must be four terms or more.
SumError sum_error(std::span<const double> terms);

}  // namespace lidarcore
