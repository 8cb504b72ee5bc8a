#include "structures/flow/finite_domain.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace lidarcore {
namespace {

// Least squares for u = a x + b y and v = c x - a y about the centroid. Undetermined coefficients are zero.
template <class T>
LinearWind fit_linear(const std::array<View<T, 2>, 2>& wind, const std::array<EvenAxis, 2>& axes,
                      const std::vector<char>& known) {
  const auto each = [&](const auto& visit) {
    for (Index j = 0; j < axes[1].size; ++j) {
      for (Index i = 0; i < axes[0].size; ++i) {
        if (known[j * axes[0].size + i])
          visit(std::array<double, 4>{i * axes[0].step, j * axes[1].step, wind[0](j, i), wind[1](j, i)});
      }
    }
  };
  double count = 0;
  std::array<double, 4> mean{};
  each([&](const auto& point) {
    ++count;
    for (int k = 0; k < 4; ++k) mean[k] += point[k];
  });
  for (double& value : mean) value /= count;

  double xx = 0, xy = 0, yy = 0, xu = 0, yu = 0, xv = 0, yv = 0;
  each([&](const auto& point) {
    const double x = point[0] - mean[0], y = point[1] - mean[1];
    const double u = point[2] - mean[2], v = point[3] - mean[3];
    xx += x * x, xy += x * y, yy += y * y;
    xu += x * u, yu += y * u, xv += x * v, yv += y * v;
  });
  const double least = 1e-9 * (xx + yy + axes[0].step * axes[1].step);
  const double per_xx = !axes[0].periodic && xx > least ? 1 / xx : 0;
  const double per_yy = !axes[1].periodic && yy > least ? 1 / yy : 0;
  const double pivot = xx + yy - xy * xy * (per_xx + per_yy);
  const bool strained = !axes[0].periodic && !axes[1].periodic && pivot > least;
  const double a = strained ? (xu - yv - xy * (yu * per_yy - xv * per_xx)) / pivot : 0;
  const double b = (yu - a * xy) * per_yy, c = (xv + a * xy) * per_xx;
  return {{{mean[2] - a * mean[0] - b * mean[1], a * axes[0].step, b * axes[1].step},
           {mean[3] - c * mean[0] + a * mean[1], c * axes[0].step, -a * axes[1].step}}};
}

// One pass of the distance transform: the squared distance to the edge of the nearest gap's cell, exact up
// to `width`.
std::vector<double> spread(const std::vector<double>& squares, const EvenAxis& axis, Index stride,
                           double width) {
  std::vector<double> result = squares;
  const Index n = axis.size;
  for (Index at = 0; at < std::ssize(squares); ++at) {
    const Index i = at / stride % n;
    for (Index k = 1; k < n; ++k) {
      const double distance = (k - 0.5) * axis.step, square = distance * distance;
      if (distance >= width || square >= result[at]) break;
      for (Index other : {i - k, i + k}) {
        if (axis.periodic) other += other < 0 ? n : other >= n ? -n : 0;
        if (other < 0 || other >= n) continue;
        result[at] = std::min(result[at], square + squares[at + (other - i) * stride]);
      }
    }
  }
  return result;
}

}  // namespace

template <class T>
LinearWind fade_into_linear_wind(const std::array<View<T, 2>, 2>& wind, const std::array<EvenAxis, 2>& axes,
                                 double width) {
  const Index nx = axes[0].size, ny = axes[1].size;
  std::vector<char> known(nx * ny);
  std::vector<double> squares(nx * ny);
  for (Index j = 0; j < ny; ++j) {
    for (Index i = 0; i < nx; ++i) {
      known[j * nx + i] = std::isfinite(wind[0](j, i)) && std::isfinite(wind[1](j, i));
      squares[j * nx + i] = known[j * nx + i] ? HUGE_VAL : 0;
    }
  }
  const LinearWind linear = fit_linear(wind, axes, known);
  squares = spread(spread(squares, axes[0], 1, width), axes[1], nx, width);
  for (Index j = 0; j < ny; ++j) {
    for (Index i = 0; i < nx; ++i) {
      const double s = std::min(std::sqrt(squares[j * nx + i]) / width, 1.0), share = s * s * (3 - 2 * s);
      for (int c = 0; c < 2; ++c) {
        const double rest = wind[c](j, i) - (linear[c][0] + linear[c][1] * i + linear[c][2] * j);
        wind[c](j, i) = known[j * nx + i] ? T(share * rest) : 0;
      }
    }
  }
  return linear;
}

template LinearWind fade_into_linear_wind(const std::array<View<float, 2>, 2>&,
                                          const std::array<EvenAxis, 2>&, double);
template LinearWind fade_into_linear_wind(const std::array<View<double, 2>, 2>&,
                                          const std::array<EvenAxis, 2>&, double);

}  // namespace lidarcore
