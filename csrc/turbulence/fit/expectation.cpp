#include "turbulence/fit/expectation.hpp"

#include <algorithm>
#include <cmath>

namespace lidarcore {

Expectation::Expectation(const StructureModel& model, const Bands& bands, double least_scale,
                         double greatest_scale)
    : size_(bands.measures() + 1), first_(std::log(least_scale)) {
  constexpr double kStep = 0.35;  // in ln L0; Hermite's cubic then gives four digits
  const double span = std::max(std::log(greatest_scale) - first_, 1e-3);
  intervals_ = static_cast<Index>(std::ceil(span / kStep));
  step_ = span / static_cast<double>(intervals_);
  rows_.resize((intervals_ + 1) * 2 * size_);
  std::vector<double> value(model.lags()), slope(model.lags());
  for (Index i = 0; i <= intervals_; ++i) {
    const double scale = std::exp(first_ + step_ * static_cast<double>(i)),
                 variance = std::pow(scale, 2.0 / 3);
    model.evaluate(scale, value, slope);
    for (Index lag = 0; lag < model.lags(); ++lag) {
      slope[lag] = variance * (slope[lag] + 2.0 / 3 * value[lag]);
      value[lag] *= variance;
    }
    double* row = &rows_[i * 2 * size_];
    bands.expect(value, row);
    bands.expect(slope, row + size_);
    row[size_ - 1] = value[0];
    row[2 * size_ - 1] = slope[0];
  }
}

void Expectation::evaluate(double log_scale, Index first, Index end, double* value, double* slope) const {
  const double place = (log_scale - first_) / step_;
  const Index i = std::clamp<Index>(static_cast<Index>(place), 0, intervals_ - 1);
  const double t = place - static_cast<double>(i), s = 1 - t;
  const double rise = t * t * (3 - 2 * t), leaving = step_ * t * s * s, arriving = -step_ * t * t * s;
  const double rise_rate = 6 * t * s / step_, leaving_rate = s * (1 - 3 * t), arriving_rate = t * (3 * t - 2);
  const double *low = &rows_[i * 2 * size_ + first], *high = low + 2 * size_;
  for (Index j = 0; j < end - first; ++j) {
    const double change = high[j] - low[j];
    value[j] = low[j] + rise * change + leaving * low[size_ + j] + arriving * high[size_ + j];
    slope[j] = rise_rate * change + leaving_rate * low[size_ + j] + arriving_rate * high[size_ + j];
  }
}

}  // namespace lidarcore
