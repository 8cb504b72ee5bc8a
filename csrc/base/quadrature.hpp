// Gauss-Legendre rules.
#pragma once

#include <cmath>
#include <numbers>
#include <vector>

namespace lidarcore {

// Nodes in (0, 1), increasing, and weights that sum to 1.
struct GaussRule {
  std::vector<double> nodes, weights;

  explicit GaussRule(int count) : nodes(count), weights(count) {
    for (int i = 0; i < count; ++i) {
      double x = -std::cos(std::numbers::pi * (i + 0.75) / (count + 0.5));
      double slope = 1;
      for (int newton = 0; newton < 6; ++newton) {
        double legendre = x, previous = 1;
        for (int k = 2; k <= count; ++k) {
          const double next = ((2 * k - 1) * x * legendre - (k - 1) * previous) / k;
          previous = legendre;
          legendre = next;
        }
        slope = count * (x * legendre - previous) / (x * x - 1);
        x -= legendre / slope;
      }
      nodes[i] = (1 + x) / 2;
      weights[i] = 1 / ((1 - x * x) * slope * slope);
    }
  }

  // Calls visit(x, weight) for each node of the rule on [from, to].
  template <class Visit>
  void each(double from, double to, Visit&& visit) const {
    for (std::size_t i = 0; i < nodes.size(); ++i)
      visit(from + (to - from) * nodes[i], (to - from) * weights[i]);
  }
};

inline constexpr int kMostGaussNodes = 16;

// The rule with 1 to kMostGaussNodes nodes. The table is never destroyed, because other threads may still be
// in a kernel while the process exits. For that reason no static object in the core has a destructor.
inline const GaussRule& gauss_rule(int count) {
  static const auto* const rules = [] {
    auto* const all = new std::vector<GaussRule>;
    for (int n = 1; n <= kMostGaussNodes; ++n) all->emplace_back(n);
    return all;
  }();
  return (*rules)[count - 1];
}

}  // namespace lidarcore
