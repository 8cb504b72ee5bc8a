// A model's staggered grid, the part of it that one rank holds, and the local cubic stencil on its arrays.
//
// A point belongs to the same subdomain for all three components. The boundary at index i lies at the lowest
// of u's, v's and w's node i. A point in cell i is thus in cell i or i - 1 of each component, and its stencil
// reaches at most two nodes beyond the subdomain.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "simulation/stencil/line.hpp"

namespace lidarcore::stencil {

using Point = std::array<double, 3>;  // x, y, z

// u, v and w, each on (z, y, x) with its halo.
template <class T>
using Wind = std::array<View<const T, 3>, 3>;

// Along x, y and z. A count of 0 is the whole axis.
struct Subdomain {
  std::array<Index, 3> first{}, count{}, halo_low{}, halo_high{};
};

class Domain {
 public:
  // `nodes` are those of the whole grid, on (component, axis).
  Domain(const std::array<std::array<std::span<const double>, 3>, 3>& nodes,
         const std::array<bool, 3>& periodic, const Subdomain& subdomain);

  const Axis& axis(int component, int axis) const { return lines_[3 * component + axis].axis(); }
  const Subdomain& subdomain() const { return subdomain_; }

  // The number of cells in the subdomain and in the whole grid. Where the components differ in size, the
  // smallest counts.
  double own_cells() const;
  double all_cells() const;
  bool is_whole() const { return subdomain_.count == size_; }
  bool holds_origin() const { return subdomain_.first == std::array<Index, 3>{}; }

  // Throws unless a component's array has a shape, on (z, y, x), that fits.
  void check(int component, const std::array<Index, 3>& shape) const;

  // Wraps a finite point round the periodic axes, and returns whether it lies in this subdomain.
  bool wrap_if_owned(Point& point) const {
    for (int a = 0; a < 3; ++a) {
      double& x = point[a];
      if (period_[a] > 0 && (x < origin_[a] || x >= origin_[a] + period_[a])) {
        x -= period_[a] * std::floor((x - origin_[a]) / period_[a]);
        x = std::clamp(x, origin_[a], origin_[a] + period_[a]);
      }
      if (x < begin_[a] || x >= end_[a]) return false;
    }
    return true;
  }

  // Interpolates at a point that wrap_if_owned() has accepted, in an array that check() has accepted.
  template <class T>
  double value(int component, const View<const T, 3>& array, const Point& point) const {
    const Line* const lines = &lines_[3 * component];
    const Taps x = lines[0].taps(point[0], array.stride[2]), y = lines[1].taps(point[1], array.stride[1]),
               z = lines[2].taps(point[2], array.stride[0]);
    double sum = 0;
    for (int k = 0; k < 4; ++k) {
      double plane = 0;
      for (int j = 0; j < 4; ++j) {
        const T* const row = array.data + z.offset[k] + y.offset[j];
        plane += y.weight[j] * ((x.weight[0] * row[x.offset[0]] + x.weight[1] * row[x.offset[1]]) +
                                (x.weight[2] * row[x.offset[2]] + x.weight[3] * row[x.offset[3]]));
      }
      sum += z.weight[k] * plane;
    }
    return sum;
  }

  // `points` and `result` are on (point, 3). A component is NaN outside its grid and where its stencil meets
  // a gap, and 0 in other subdomains, so that the ranks' results add up.
  template <class T>
  void sample(const Wind<T>& wind, View<const double, 2> points, View<double, 2> result,
              const Execution& execution) const;

 private:
  void divide(int axis);

  std::vector<Line> lines_;  // on (component, axis)
  Subdomain subdomain_;
  std::array<Index, 3> size_{};
  Point origin_{}, period_{};  // of the periodic axes
  Point begin_{}, end_{};      // of the subdomain; infinite at the grid's ends
};

}  // namespace lidarcore::stencil
