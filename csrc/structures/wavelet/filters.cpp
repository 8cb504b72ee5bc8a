#include "structures/wavelet/filters.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "base/error.hpp"

namespace lidarcore::wavelet {
namespace {

using Complex = std::complex<double>;
constexpr double kPi = std::numbers::pi, kFrequency = 6;
constexpr double kWaveNorm = 0.8932438417380023;    // (2 / pi)^(1/4)
constexpr double kMhatNorm = 0.8673250705840776;    // 2 / (sqrt(3) pi^(1/4))
constexpr double kMorletNorm = 0.7511255444649425;  // pi^(-1/4)

// The integral of conj(mother(x)) exp(i u x).
Complex response(Kind kind, double u) {
  const double root = std::sqrt(2 * kPi);
  if (kind == Kind::wave) return {0, -kWaveNorm * std::sqrt(kPi) * u * std::exp(-u * u / 4)};
  if (kind == Kind::mhat) return kMhatNorm * root * u * u * std::exp(-u * u / 2);
  return kMorletNorm * root * std::exp(-(u - kFrequency) * (u - kFrequency) / 2);
}

// The smallest scale, in a level's own samples, at which aliasing is below 5e-7 (float) or 1e-13 (double).
template <class T>
double finest_scale(Kind kind) {
  constexpr bool kSingle = sizeof(T) == sizeof(float);
  if (kind == Kind::morlet) return kSingle ? 5 : 9;
  return (kSingle ? 3 : 4) * (kind == Kind::wave ? std::numbers::sqrt2 : 1);
}

// Makes the taps of one level by the trapezoidal rule over frequency, which is exact for short filters.
class Level {
 public:
  Level(int level, int order, int nodes)
      : step_(std::ldexp(1.0, level)), turn_(nodes), gain_(nodes / 2, 1.0) {
    if (level == 0) return;
    const Complex first = std::polar(1.0, -2 * kPi / nodes);
    for (int m = 0; m < nodes; ++m)
      turn_[m] = m % 8 ? turn_[m - 1] * first : std::polar(1.0, -2 * kPi * m / nodes);
    for (int m = 1; m < nodes / 2; ++m) {
      const double half = kPi * m / nodes;
      gain_[m] = std::pow(step_ * std::sin(half / step_) / std::sin(half), 2 * order);
    }
  }

  std::vector<Complex> taps(Kind kind, double scale, double support) const {
    std::vector<Complex> taps(static_cast<Index>(support * scale / step_) + 1);
    const Index nodes = std::ssize(turn_), count = std::ssize(taps);
    if (step_ == 1) {
      for (Index j = 0; j < count; ++j) taps[j] = std::conj(mother(kind, j / scale)) / std::sqrt(scale);
      return taps;
    }
    for (Index m = 1 - nodes / 2; m < nodes / 2; ++m) {
      const double u = 2 * kPi * m / nodes * scale / step_;
      if (u < -14 || u > 16) continue;  // no wavelet responds there
      const Complex weight = response(kind, u) * (gain_[std::abs(m)] * std::sqrt(scale) / nodes);
      for (Index j = 0; j < count; ++j) taps[j] += weight * turn_[(m * j) & (nodes - 1)];
    }
    return taps;
  }

 private:
  double step_;
  std::vector<Complex> turn_;
  std::vector<double> gain_;
};

}  // namespace

Kind kind_named(std::string_view name) {
  if (name == "wave") return Kind::wave;
  if (name == "mhat") return Kind::mhat;
  require(name == "morlet", "wavelet must be one of 'wave', 'mhat', 'morlet'");
  return Kind::morlet;
}

Complex mother(Kind kind, double x) {
  if (kind == Kind::wave) return -2 * kWaveNorm * x * std::exp(-x * x);
  if (kind == Kind::mhat) return kMhatNorm * (1 - x * x) * std::exp(-x * x / 2);
  return std::polar(kMorletNorm * std::exp(-x * x / 2), kFrequency * x);
}

double support(Kind kind) { return kind == Kind::wave ? 4.2 : kind == Kind::mhat ? 6.0 : 5.3; }

template <class T>
std::vector<Block<T>> design_filters(Kind kind, std::span<const double> scales) {
  for (const double scale : scales) {
    require(scale >= kSmallestScale && scale <= kLargestScale, "scales must be between 0.1 and 1e9 samples");
  }
  std::vector<Index> order(scales.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return scales[a] < scales[b]; });

  std::vector<Block<T>> blocks;
  for (const Index index : order) {
    const int level = std::max(std::ilogb(scales[index] / finest_scale<T>(kind)), 0);
    if (blocks.empty() || blocks.back().level != level || blocks.back().size == kBlock) {
      blocks.emplace_back().level = level;
    }
    blocks.back().scale[blocks.back().size++] = index;
  }

  constexpr bool kSingle = sizeof(T) == sizeof(float);
  const int width = parts(kind), nodes = kSingle ? 128 : 256 * width;
  const double reach = support(kind) * (kSingle ? 1 : 1.5);
  Level level(0, 0, 0);
  int current = 0;
  for (Block<T>& block : blocks) {
    if (block.level != current) level = Level(current = block.level, spline_order<T>(width), nodes);
    for (int f = 0; f < block.size; ++f) {
      const double scale = scales[block.scale[f]];
      std::vector<Complex> taps = level.taps(kind, scale, 1.25 * reach);
      // The last tap takes the sum of the tail, or a mean wind would leak into the coefficients.
      const auto last = taps.begin() + static_cast<Index>(std::ldexp(reach * scale, -block.level));
      if (last != taps.begin()) *last = std::accumulate(last, taps.end(), Complex{});
      taps.erase(last + 1, taps.end());
      taps[0] /= 2;
      block.reach = std::ssize(taps) - 1;
      block.taps.resize(taps.size() * kBlock * width);
      for (Index j = 0; j <= block.reach; ++j) {
        T* tap = &block.taps[(j * kBlock + f) * width];
        tap[0] = static_cast<T>(taps[j].real());
        if (width == 2) tap[1] = static_cast<T>(taps[j].imag());
      }
    }
  }
  return blocks;
}

template std::vector<Block<float>> design_filters(Kind, std::span<const double>);
template std::vector<Block<double>> design_filters(Kind, std::span<const double>);

}  // namespace lidarcore::wavelet
