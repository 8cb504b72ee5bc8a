// The measures of bands.hpp that turbulence gives, tabulated over the outer scale.
#pragma once

#include <vector>

#include "turbulence/measure/bands.hpp"
#include "turbulence/model/model.hpp"

namespace lidarcore {

// Values are for sigma^2 = L0^(2/3), so they level off where L0 is beyond the series' length.
class Expectation {
 public:
  // `model` is on the knots of `bands`.
  Expectation(const StructureModel& model, const Bands& bands, double least_scale, double greatest_scale);

  // The variance before detrending follows the measures.
  Index size() const { return size_; }

  // Entries [first, end) and their derivatives by ln L0.
  void evaluate(double log_scale, Index first, Index end, double* value, double* slope) const;

 private:
  Index size_, intervals_;
  double first_, step_;
  std::vector<double> rows_;  // on (scale, value or slope, entry)
};

}  // namespace lidarcore
