#include "spline/tiling.hpp"

#include <cmath>
#include <numbers>

#include "base/error.hpp"

#define LIDARCORE_KERNEL "spline/line_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kFarthest = 63;  // levels: even on the most uneven axis, influence halves with each

std::vector<Tiling::Window> windows_along(const Axis& axis, const LineSolver& whole, Index margin) {
  require(axis.size() < Index{1} << 30, "an axis has too many nodes");
  if (axis.cells() <= kTileCells) return {{{0, axis.size()}, whole}};
  std::vector<Tiling::Window> windows;
  for (Index cell = 0; cell < axis.cells(); cell += kTileCells) {
    const Range own{cell - 1, cell - 1 + kTile};
    const Range wanted = own.widened(axis.uniform() ? margin : 3 * margin / 2);
    const Range nodes = axis.periodic() ? wanted : wanted.within({0, axis.size()});
    windows.push_back({nodes, {}});
    if (axis.uniform() && nodes == wanted) continue;
    std::vector<double> places;
    for (Index j = nodes.first; j < nodes.stop; ++j) places.push_back(axis.node(j));
    windows.back().solver.emplace(Axis(places, false));
  }
  return windows;
}

// Drops the negligible weights at both ends, and adds them to the last that stay, so that the sum remains 1.
LevelSum trimmed(Index first, const std::vector<double>& weights, double negligible) {
  Index low = 0, high = std::ssize(weights) - 1;
  double below = 0, above = 0;
  while (std::abs(weights[low]) < negligible) below += weights[low++];
  while (std::abs(weights[high]) < negligible) above += weights[high--];
  LevelSum sum{{first + low, first + high + 1}, {weights.begin() + low, weights.begin() + high + 1}};
  sum.weights.front() += below;
  sum.weights.back() += above;
  return sum;
}

std::vector<LevelSum> periodic_coefficients(const Axis& z, double negligible) {
  std::vector<double> weights(2 * kFarthest + 1, std::numbers::sqrt3);
  for (Index k = 1; k <= kFarthest; ++k)
    weights[kFarthest - k] = weights[kFarthest + k] = weights[kFarthest + k - 1] * (std::numbers::sqrt3 - 2);
  std::vector<LevelSum> sums(z.coefficients(), trimmed(-kFarthest - 1, weights, negligible));
  for (Index k = 0; k < z.coefficients(); ++k) sums[k].levels = sums[k].levels.shifted(k);
  return sums;
}

// Fits the columns of the identity matrix. Those that lie too far apart to affect each other share a line.
std::vector<LevelSum> bounded_coefficients(const Axis& z, const LineSolver& solver, double negligible) {
  const Index n = z.size(), lines = std::min(round_up(n, 8), 2 * kFarthest + 2);
  std::vector<double> unit((n + 3) * lines);
  for (Index k = 0; k < n; ++k) unit[(k + 1) * lines + k % lines] = 1;
  LIDARCORE_DISPATCH(solve<double>)(solver, unit.data() + lines, lines, lines);
  std::vector<LevelSum> sums;
  std::vector<double> weights;
  for (Index c = 0; c < z.coefficients(); ++c) {
    const Range near = Range{c - 1, c}.widened(kFarthest).within({0, n});
    weights.clear();
    for (Index k = near.first; k < near.stop; ++k) weights.push_back(unit[c * lines + k % lines]);
    sums.push_back(trimmed(near.first, weights, negligible));
  }
  return sums;
}

}  // namespace

Tiling::Tiling(SplineGrid grid, bool double_precision)
    : grid_(std::move(grid)), margin_(double_precision ? 25 : 11) {
  for (int a = 0; a < 2; ++a) windows_[a] = windows_along(axis(a), grid_.solvers[a], margin_);
  const double negligible = double_precision ? 2e-14 : 2e-6;
  z_coefficients_ = axis(2).periodic() ? periodic_coefficients(axis(2), negligible)
                                       : bounded_coefficients(axis(2), grid_.solvers[2], negligible);
}

LevelSum Tiling::at_height(double height) const {
  const Axis::Place place = axis(2).locate(height);
  const std::array<double, 4> taps = axis(2).weights(place);
  LevelSum sum;
  for (int tap = 0; tap < 4; ++tap) sum.levels = sum.levels.joined(z_coefficients_[place.cell + tap].levels);
  sum.weights.resize(sum.levels.size());
  for (int tap = 0; tap < 4; ++tap) {
    const auto& [levels, weights] = z_coefficients_[place.cell + tap];
    for (Index k = 0; k < levels.size(); ++k)
      sum.weights[levels.first - sum.levels.first + k] += taps[tap] * weights[k];
  }
  return sum;
}

}  // namespace lidarcore
