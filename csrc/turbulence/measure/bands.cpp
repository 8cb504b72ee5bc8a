#include "turbulence/measure/bands.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "base/buffer.hpp"
#include "turbulence/model/mixture.hpp"

#define LIDARCORE_KERNEL "turbulence/measure/bands_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

using std::numbers::pi;

constexpr Index kModesPerWidth = 16;  // a band is this many times narrower than its frequency
constexpr Index kLagsPerGap = 8;      // and likewise the gap between two knots

// A covariance that is zero outside the lags from `first`.
struct Column {
  Index first = 0;
  std::vector<double> values;
};

// The interpolating functions of the knots.
std::vector<Column> cardinal_columns(const std::vector<double>& knots, Index length) {
  std::vector<Column> columns(knots.size());
  const auto set = [&](Index knot, Index lag, double value) {
    Column& column = columns[knot];
    if (column.values.empty()) column.first = lag;
    column.values.resize(lag - column.first);
    column.values.push_back(value);
  };
  for (Index lag = 0, below = 0; lag < length; ++lag) {
    const auto at = static_cast<double>(lag);
    if (below + 1 < std::ssize(knots) && knots[below + 1] == at) ++below;
    if (knots[below] == at) {
      set(below, lag, 1);
      continue;
    }
    const Index first = std::min(below - 2, std::ssize(knots) - 6);
    const auto weights = quintic_weights(&knots[first], at);
    for (Index i = 0; i < 6; ++i) set(first + i, lag, weights[i]);
  }
  return columns;
}

// The expected variance and structure function of the detrended series.
void expect_moments(const Bands& bands, const Column& column, double* out) {
  const auto n = static_cast<double>(bands.length);
  const double spread = n * (n * n - 1) / 12, line = bands.remove_line ? 1 : 0;
  // The sum of `count` places from `first`, counted from the middle of the series.
  const auto places = [&](double first, double count) {
    return std::max(count, 0.0) * (first + (count - n) / 2);
  };
  for (Index i = 0; i < std::ssize(column.values); ++i) {
    const auto d = static_cast<double>(column.first + i);
    const double c = column.values[i], pairs = (d == 0 ? 1 : 2) * (n - d);
    const double slope = line * pairs * ((n - d) * (n - d) - 1 - 3 * d * d) / (12 * spread * spread);
    out[0] += c * ((d == 0 ? 1 : 0) - pairs / (n * n) - slope * spread / n);
    for (Index j = 0; j < std::ssize(bands.lags) && bands.lags[j] < bands.length; ++j) {
      const auto lag = static_cast<double>(bands.lags[j]);
      const double with_slope = -2 * (places(d, std::min(lag, n - d)) + (d > 0 ? places(0, lag - d) : 0));
      out[1 + j] += c * ((d == 0 ? 2 : 0) - (d == lag ? 2 : 0) + lag * lag * slope -
                         line * 2 * lag * with_slope / (spread * (n - lag)));
    }
  }
}

}  // namespace

Bands::Bands(Index length, bool remove_line, std::span<const Index> lags, double shared_lags)
    : length(length), remove_line(remove_line), lags(lags.begin(), lags.end()), plan(fast_length(length)) {
  const Index size = plan.size;
  const auto n = static_cast<double>(size);
  std::vector<double> half_cos(size + 2), half_sin(size + 2), ratio(size);
  for (Index k = 0; k < size + 2; ++k) {
    half_cos[k] = std::cos(pi * static_cast<double>(k) / (2 * n));
    half_sin[k] = std::sin(pi * static_cast<double>(k) / (2 * n));
  }
  for (Index k = 0; k < size; ++k) {
    if (remove_line && k % 2 == 1)
      ratio[k] = half_cos[k] / half_cos[1] * std::pow(half_sin[1] / half_sin[k], 2);
    cos.push_back(static_cast<float>(half_cos[k] / std::sqrt(2 * n)));
    sin.push_back(static_cast<float>(half_sin[k] / std::sqrt(2 * n)));
    line.push_back(static_cast<float>(ratio[k]));
  }
  for (Index k = remove_line ? 2 : 1; k < size; k += std::max<Index>(1, k / kModesPerWidth))
    edges.push_back(k);
  edges.push_back(size);
  for (Index lag = 0; lag < length - 1; lag += std::max<Index>(1, lag / kLagsPerGap))
    knots.push_back(static_cast<double>(lag));
  knots.push_back(static_cast<double>(length - 1));

  std::vector<Column> columns = cardinal_columns(knots, length);
  columns.emplace_back();
  for (Index lag = 0; lag < length && static_cast<double>(lag) < shared_lags; ++lag)
    columns.back().values.push_back(1 - static_cast<double>(lag) / shared_lags);

  // With C(w) the sum of (n - lag) c cos(w lag) and S(w) that of c sin(w lag), over lags from 1, coefficient
  // k has the variance c(0) + 2 (C - S / sin w) / n. Two coefficients of one parity covary through S alone.
  constexpr Index kBatch = kWidestVector / sizeof(double);
  const FourierPlan<double> doubled(2 * size);
  const auto transform = LIDARCORE_DISPATCH(transform_columns);
  Buffer<double> real(2 * size * kBatch), imaginary(2 * size * kBatch);
  weights_.resize(columns.size() * measures());
  for (Index first = 0; first < std::ssize(columns); first += kBatch) {
    const Index batch = std::min(kBatch, std::ssize(columns) - first);
    std::fill_n(real.data(), 2 * size * kBatch, 0.0);
    // An even sequence and an odd one share a transform, as its real and imaginary parts.
    for (Index i = 0; i < batch; ++i) {
      const Column& column = columns[first + i];
      const Index end = std::min(size, column.first + std::ssize(column.values));
      for (Index lag = std::max<Index>(column.first, 1); lag < end; ++lag) {
        const double c = column.values[lag - column.first], even = c * static_cast<double>(size - lag) / n;
        real[lag * kBatch + i] = even - c;
        real[(2 * size - lag) * kBatch + i] = even + c;
      }
    }
    transform(doubled, real.data(), imaginary.data());
    for (Index i = 0; i < batch; ++i) {
      const Column& column = columns[first + i];
      const double at_zero = column.first == 0 && !column.values.empty() ? column.values[0] : 0;
      const auto sines = [&](Index k) { return imaginary[k * kBatch + i] / 2; };
      const auto variance = [&](Index k) {
        return at_zero + real[k * kBatch + i] - sines(k) / (n * half_sin[k] * half_cos[k]);
      };
      double* out = &weights_[(first + i) * measures()];
      for (Index band = 0; band < count(); ++band) {
        for (Index k = edges[band]; k < edges[band + 1]; ++k) {
          out[band] += variance(k);
          if (ratio[k] == 0) continue;
          const double pivot =
              (sines(k) + sines(1)) / half_sin[k + 1] + (sines(k) - sines(1)) / half_sin[k - 1];
          out[band] += ratio[k] * (2 * pivot / n + ratio[k] * variance(1));
        }
        out[band] /= modes(band);
      }
      expect_moments(*this, column, out + count());
    }
  }
  white.assign(weights_.begin(), weights_.begin() + measures());
  shared.assign(weights_.end() - measures(), weights_.end());
}

void Bands::expect(std::span<const double> covariance, double* out) const {
  LIDARCORE_DISPATCH(weigh_rows)(weights_.data(), covariance.data(), std::ssize(knots), measures(), out);
}

}  // namespace lidarcore
