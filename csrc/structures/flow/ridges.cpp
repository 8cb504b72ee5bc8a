#include "structures/flow/ridges.hpp"

#include <cmath>

#include "base/error.hpp"

namespace lidarcore {
namespace {

// The map at a node, across the direction in which it bends down most.
struct Section {
  double normal[2], slope;
  double curvature = kNaN<double>;  // NaN where no ridge can be
};

// Where a ridge crosses the line between two nodes, and the crossings before and after it.
struct Crossing {
  RidgePoint point;
  Index links[2] = {-1, -1};
  bool used = false;
};

// The index of a node's neighbour; -1 if there is none.
Index beside(const EvenAxis& axis, Index i, int side) {
  if (axis.periodic) return (i + side + axis.size) % axis.size;
  return i + side < axis.size ? i + side : -1;
}

Section section(View<const double, 2> f, const std::array<EvenAxis, 2>& axes, Index i, Index j) {
  const Index west = beside(axes[0], i, -1), east = beside(axes[0], i, 1);
  const Index south = beside(axes[1], j, -1), north = beside(axes[1], j, 1);
  if (west < 0 || east < 0 || south < 0 || north < 0) return {};
  const double dx = axes[0].step, dy = axes[1].step, centre = f(j, i);
  const double xx = (f(j, west) - 2 * centre + f(j, east)) / (dx * dx);
  const double yy = (f(south, i) - 2 * centre + f(north, i)) / (dy * dy);
  const double xy = (f(north, east) - f(north, west) - f(south, east) + f(south, west)) / (4 * dx * dy);
  const double curvature = (xx + yy) / 2 - std::hypot((xx - yy) / 2, xy);
  // Ignore a curvature that the rounding of float32 could cause.
  if (!(std::isfinite(curvature) && curvature * dx * dy < -1e-6 * std::abs(centre))) return {};
  // Where the map bends up more than down, it is the flank of a ridge or a valley.
  if (xx + yy > 0) return {};
  const double angle = std::atan2(-2 * xy, yy - xx) / 2, nx = std::cos(angle), ny = std::sin(angle);
  const double slope =
      nx * (f(j, east) - f(j, west)) / (2 * dx) + ny * (f(north, i) - f(south, i)) / (2 * dy);
  return {{nx, ny}, slope, curvature};
}

Ridge follow(std::vector<Crossing>& crossings, Index first, const std::array<EvenAxis, 2>& axes) {
  Ridge ridge;
  const auto append = [&](RidgePoint point) {
    for (int a = 0; a < 2 && !ridge.empty(); ++a) {
      double& here = a == 0 ? point.x : point.y;
      const double period = axes[a].size * axes[a].step, last = a == 0 ? ridge.back().x : ridge.back().y;
      if (axes[a].periodic) here -= period * std::round((here - last) / period);
    }
    ridge.push_back(point);
  };
  for (Index at = first; at >= 0;) {
    Crossing& crossing = crossings[at];
    crossing.used = true;
    append(crossing.point);
    at = -1;
    for (const Index link : crossing.links) {
      if (link >= 0 && !crossings[link].used) at = link;
    }
  }
  if (crossings[first].links[1] >= 0) append(crossings[first].point);
  return ridge;
}

}  // namespace

std::vector<Ridge> find_ridges(View<const double, 2> values, const std::array<EvenAxis, 2>& axes,
                               double threshold) {
  const Index nx = axes[0].size, ny = axes[1].size;
  require(values.shape == std::array{ny, nx}, "the values must be on (y, x)");
  require(axes[0].step > 0 && axes[1].step > 0, "a plane's axes must increase");
  std::vector<Section> sections(nx * ny);
  for (Index at = 0; at < nx * ny; ++at) sections[at] = section(values, axes, at % nx, at / nx);

  std::vector<Crossing> crossings;
  std::vector<std::array<Index, 2>> found(nx * ny, {-1, -1});  // from each node along x and along y
  for (Index at = 0; at < nx * ny; ++at) {
    const Index i = at % nx, j = at / nx;
    const Section& near = sections[at];
    for (int a = 0; a < 2 && near.curvature < 0; ++a) {
      const Index i2 = a == 0 ? beside(axes[0], i, 1) : i, j2 = a == 1 ? beside(axes[1], j, 1) : j;
      const Section& far = sections[j2 * nx + i2];
      // A normal's sign is arbitrary. A normal that turns by over 45 degrees within a cell is unreliable.
      const double alignment = near.normal[0] * far.normal[0] + near.normal[1] * far.normal[1];
      if (!(far.curvature < 0) || alignment * alignment < 0.5) continue;
      if ((near.slope > 0) == ((far.slope > 0) != (alignment < 0))) continue;
      const double total = std::abs(near.slope) + std::abs(far.slope);
      const double t = total > 0 ? std::abs(near.slope) / total : 0.5;
      const double curvature = std::lerp(near.curvature, far.curvature, t);
      // The parabola across the ridge rises above the chord between the nodes.
      const double across = axes[a].step * near.normal[a];
      const double value =
          std::lerp(values(j, i), values(j2, i2), t) - curvature * across * across * t * (1 - t) / 2;
      if (value < threshold) continue;
      found[at][a] = std::ssize(crossings);
      crossings.push_back({{axes[0].origin + (i + (a == 0 ? t : 0)) * axes[0].step,
                            axes[1].origin + (j + (a == 1 ? t : 0)) * axes[1].step, value, curvature}});
    }
  }

  // A ridge passes through a cell that has two crossings on its sides.
  for (Index at = 0; at < nx * ny; ++at) {
    const Index i = at % nx, j = at / nx, east = beside(axes[0], i, 1), north = beside(axes[1], j, 1);
    if (east < 0 || north < 0) continue;
    Index ends[4], count = 0;
    for (const Index side : {found[at][0], found[at][1], found[j * nx + east][1], found[north * nx + i][0]}) {
      if (side >= 0) ends[count++] = side;
    }
    for (int k = 0; k < 2 && count == 2; ++k) {
      auto& links = crossings[ends[k]].links;
      links[links[0] >= 0] = ends[1 - k];
    }
  }

  std::vector<Ridge> ridges;
  for (const bool closed : {false, true}) {  // an open ridge must be followed from an end
    for (Index at = 0; at < std::ssize(crossings); ++at) {
      const Crossing& crossing = crossings[at];
      if (!crossing.used && crossing.links[0] >= 0 && (crossing.links[1] >= 0) == closed)
        ridges.push_back(follow(crossings, at, axes));
    }
  }
  return ridges;
}

}  // namespace lidarcore
