#include "spline/tiling.hpp"

#include "base/error.hpp"

namespace lidarcore {
namespace {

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

}  // namespace

Tiling::Tiling(SplineGrid grid, bool double_precision)
    : grid_(std::move(grid)),
      margin_(double_precision ? kMarginOf<double> : kMarginOf<float>),
      section_(double_precision ? kSectionOf<double> : kSectionOf<float>),
      negligible_(double_precision ? 5e-14 : 2e-6),
      windows_{windows_along(axis(0), grid_.solvers[0], margin_),
               windows_along(axis(1), grid_.solvers[1], margin_)},
      level_groups_(level_groups(axis(2), grid_.solvers[2], negligible_)) {}

}  // namespace lidarcore
