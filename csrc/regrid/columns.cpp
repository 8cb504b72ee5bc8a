#include "regrid/columns.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "base/error.hpp"

namespace lidarcore {
namespace {

using Column = View<const float, 1>;

Column column(const View<const float, 3>& array, Index j, Index i) {
  return {&array(0, j, i), {array.shape[0]}, {array.stride[0]}};
}

// Lagrange's form, which returns a level's own value at its height.
float cubic(const Column& values, const Column& heights, Index first, float target) {
  const std::array z{heights(first), heights(first + 1), heights(first + 2), heights(first + 3)};
  float sum = 0;
  for (int a = 0; a < 4; ++a) {
    const float b = z[(a + 1) % 4], c = z[(a + 2) % 4], d = z[(a + 3) % 4];
    const float weight = (target - b) * (target - c) * (target - d) / ((z[a] - b) * (z[a] - c) * (z[a] - d));
    sum += weight * values(first + a);
  }
  return sum;
}

float interpolate(const Column& values, const Column& heights, Index below, float target) {
  const Index levels = values.shape[0];
  if (levels >= 4 && target >= heights(below) && target <= heights(below + 1)) {
    return cubic(values, heights, std::clamp<Index>(below - 1, 0, levels - 4), target);
  }
  const float share = (target - heights(below)) / (heights(below + 1) - heights(below));
  if (!(share <= 1.5F)) return kNaN<float>;
  return values(below) + std::max(share, -0.5F) * (values(below + 1) - values(below));
}

}  // namespace

void regrid_columns(View<const float, 3> values, View<const float, 3> heights,
                    std::span<const double> targets, View<float, 3> out, const Execution& execution) {
  const Index levels = values.shape[0], ny = values.shape[1], nx = values.shape[2];
  require(values.shape == heights.shape && levels >= 2, "columns need two levels, and a height for each");
  require(out.shape == std::array{std::ssize(targets), ny, nx}, "the output has the wrong shape");
  // All columns of a row are interpolated to one target before the next, so that memory is read and written
  // along x.
  parallel_for(ny, execution, [&](Index j, int) {
    std::vector<Index> cursors(nx, 0);
    for (Index k = 0; k < out.shape[0]; ++k) {
      const auto target = static_cast<float>(targets[k]);
      for (Index i = 0; i < nx; ++i) {
        const Column z = column(heights, j, i);
        Index& below = cursors[i];
        while (below + 2 < levels && z(below + 1) <= target) ++below;
        out(k, j, i) = interpolate(column(values, j, i), z, below, target);
      }
    }
  });
}

}  // namespace lidarcore
