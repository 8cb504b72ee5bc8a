#include "turbulence/fit/interval.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "base/view.hpp"

namespace lidarcore {

// Student's quantile as a series in 1 / degrees (Abramowitz and Stegun, 26.7.5).
double SumError::half_width() const {
  const double x = 1.0 / degrees;
  return std::sqrt(variance) *
         (kNormalQuantile + x * (2.37227 + x * (2.82250 + x * (2.55585 + x * 1.58953))));
}

SumError sum_error(std::span<const double> terms) {
  const auto count = static_cast<double>(terms.size());
  double squares = 0, products = 0;
  for (Index i = 0; i < std::ssize(terms); ++i) {
    squares += terms[i] * terms[i];
    if (i > 0) products += terms[i] * terms[i - 1];
  }
  const double correlation = squares > 0 ? std::clamp(products / squares + 2 / count, 0.0, 1.0) : 0;
  const double independent = count * (1 - correlation) / (1 + correlation);
  // With nearly independent terms, more waves can be used without biasing the variance.
  const int waves = static_cast<int>(std::max(3.0, independent * (correlation < 0.15 ? 0.4 : 0.22)));

  // Clenshaw's recurrence, for all waves side by side.
  std::vector<double> half(waves), twice(waves), last(waves), before(waves);
  for (int i = 0; i < waves; ++i) {
    half[i] = std::cos(std::numbers::pi * (i + 1) / (2 * count));
    twice[i] = 4 * half[i] * half[i] - 2;
  }
  for (const double term : terms) {
    for (int i = 0; i < waves; ++i) before[i] = term + twice[i] * last[i] - before[i];
    std::swap(last, before);
  }
  double variance = 0;
  for (int i = 0; i < waves; ++i) variance += 2 * std::pow(half[i] * (last[i] - before[i]), 2) / waves;
  return {variance, waves};
}

}  // namespace lidarcore
