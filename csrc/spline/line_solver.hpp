// The factors that turn values along an axis into spline coefficients. line_kernel.hpp applies them.
#pragma once

#include <array>
#include <tuple>
#include <vector>

#include "spline/axis.hpp"

namespace lidarcore {

struct LineSolver {
  explicit LineSolver(const Axis& axis);

  using Triple = std::array<double, 3>;

  Index size;
  bool periodic;

  // Up to three nodes lie on one polynomial: each coefficient is a weighted sum of the values.
  std::vector<Triple> direct;

  // Not-a-knot ends. One cubic spans the first two cells, which fixes the coefficient of node 1 from the
  // first three values alone. A tridiagonal system gives the coefficients between nodes 1 and
  // n - 2, and interpolating nodes 1 and 0 then gives the two further out. Nodes count from the end
  // inwards.
  struct End {
    Triple second;  // c[1] as weights on f[0], f[1], f[2]
    Triple first;   // c[0] as weights on f[1], c[1], c[2]
    Triple ghost;   // c[-1] as weights on f[0], c[0], c[1]
  };
  std::array<End, 2> ends{};

  // By node: c[j] = scale[j] f[j] + before[j] c[j - 1] on the way up, and c[j] += after[j] c[j + 1] back
  // down.
  template <class T>
  struct Factors {
    std::vector<T> scale, before, after;
  };
  std::tuple<Factors<float>, Factors<double>> factors;
};

}  // namespace lidarcore
