#include <algorithm>
#include <cmath>

#include "base/error.hpp"
#include "structures/cluster/cluster.hpp"

namespace lidarcore::cluster {
namespace {

// The cell that holds a position given in cells, or -1.
Index cell_at(double position, Index size, bool periodic) {
  const double from_edge = position + 0.5;
  if (from_edge >= 0 && from_edge < size) return static_cast<Index>(from_edge);
  if (!periodic || !(std::abs(position) < 1e15)) return -1;
  return (static_cast<Index>(std::floor(from_edge)) % size + size) % size;
}

}  // namespace

void stack(View<const std::int32_t, 3> labels, const Grid& grid, std::span<const Cluster> clusters,
           View<std::int64_t, 2> cover, const Execution& execution) {
  require(labels.size() > 0, "there are no labels");
  for (const Cluster& cluster : clusters) {
    require(cluster.plane >= 0 && cluster.plane < labels.shape[0], "a cluster's plane has no labels");
  }
  const Index rows = cover.shape[0], columns = cover.shape[1], count = std::ssize(clusters);
  const Index batch = std::max<Index>((Index{1} << 18) / (cover.size() + 1), 1);
  const Execution limited = execution.limited(count, batch);
  std::vector<std::vector<std::int64_t>> sums(limited.threads, std::vector<std::int64_t>(cover.size()));
  const double c = std::cos(grid.angle), s = std::sin(grid.angle);
  parallel_for(ceil_div(count, batch), limited, [&](Index task, int worker) {
    for (const Cluster& cluster : clusters.subspan(task * batch, std::min(batch, count - task * batch))) {
      const auto plane = labels[cluster.plane];
      const double step = cluster.along / columns, step_x = c * step / grid.dx, step_y = s * step / grid.dy;
      for (Index j = 0; j < rows; ++j) {
        const double along = (step - cluster.along) / 2, across = cluster.across * ((j + 0.5) / rows - 0.5);
        const double x0 = (cluster.box_x + c * along - s * across) / grid.dx;
        const double y0 = (cluster.box_y + s * along + c * across) / grid.dy;
        for (Index i = 0; i < columns; ++i) {
          const Index x = cell_at(x0 + i * step_x, plane.shape[1], grid.periodic_x);
          const Index y = cell_at(y0 + i * step_y, plane.shape[0], grid.periodic_y);
          if (x >= 0 && y >= 0) sums[worker][j * columns + i] += plane(y, x) == cluster.label;
        }
      }
    }
  });
  for (const std::vector<std::int64_t>& sum : sums) {
    for (Index i = 0; i < cover.size(); ++i) cover(i / columns, i % columns) += sum[i];
  }
}

}  // namespace lidarcore::cluster
