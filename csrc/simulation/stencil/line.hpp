// One axis of the local cubic stencil: the Lagrange polynomial through the four nodes round a point.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "spline/axis.hpp"

namespace lidarcore::stencil {

// Where the nodes of a stencil lie in an array, in elements, and their weights.
struct Taps {
  std::array<Index, 4> offset;
  std::array<double, 4> weight;
};

class Line {
 public:
  Line(std::span<const double> nodes, bool periodic)
      : axis_(nodes, periodic), width_(periodic ? 4 : std::min<Index>(axis_.size(), 4)) {
    if (!periodic) set_local_nodes(0, axis_.size() - 1, 0);
  }

  const Axis& axis() const { return axis_; }
  Index width() const { return width_; }

  // The array has the nodes from `lowest` to `highest`, and its element 0 is node `origin`. Unless this is
  // called, a periodic line wraps round an array of all its nodes.
  void set_local_nodes(Index lowest, Index highest, Index origin) {
    lowest_ = lowest;
    highest_ = highest;
    origin_ = origin;
    wraps_ = false;
  }
  void skip_halo(Index cells) { origin_ = -cells; }

  // The stencil's first node. It is centred, but one-sided at an end. On a periodic line the index is not
  // wrapped, and may lie beyond the ends.
  Index first_node(double x) const {
    if (axis_.periodic()) return static_cast<Index>(std::floor(in_steps(x))) - 1;
    const double cell = axis_.uniform() ? std::floor(in_steps(x)) : static_cast<double>(axis_.locate(x).cell);
    return static_cast<Index>(std::clamp(cell - 1, 0.0, static_cast<double>(axis_.size() - width_)));
  }

  Taps taps(double x, Index stride) const {
    Index first = first_node(x);
    // Rounding may put a point on a subdomain's edge into the next cell, where the polynomials agree.
    if (!wraps_) first = std::clamp(first, lowest_, highest_ - width_ + 1);
    Taps taps{};
    const Index size = axis_.size();
    const bool inside = !wraps_ || (first >= 0 && first + 4 <= size);
    for (int i = 0; i < 4; ++i) {
      const Index node = first + std::min<Index>(i, width_ - 1);
      taps.offset[i] = ((inside ? node : (node % size + size) % size) - origin_) * stride;
    }
    if (axis_.uniform() && width_ == 4) {
      const double a = in_steps(x) - static_cast<double>(first);
      const double b = a - 1, c = a - 2, d = a - 3;
      taps.weight = {b * c * d * (-1.0 / 6), a * c * d / 2, -a * b * d / 2, a * b * c * (1.0 / 6)};
      return taps;
    }
    for (int i = 0; i < width_; ++i) {
      double numerator = 1, denominator = 1;
      for (int j = 0; j < width_; ++j) {
        if (j == i) continue;
        numerator *= x - axis_.node(first + j);
        denominator *= axis_.node(first + i) - axis_.node(first + j);
      }
      taps.weight[i] = numerator / denominator;
    }
    return taps;
  }

 private:
  double in_steps(double x) const { return (x - axis_.node(0)) * per_metre_; }

  Axis axis_;
  double per_metre_ = 1 / axis_.step();
  Index width_;
  Index lowest_ = 0, highest_ = 0, origin_ = 0;
  bool wraps_ = true;
};

}  // namespace lidarcore::stencil
