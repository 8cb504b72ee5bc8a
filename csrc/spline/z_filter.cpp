#include "spline/z_filter.hpp"

#include <cmath>
#include <numbers>
#include <span>

#define LIDARCORE_KERNEL "spline/line_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kFarthest = 60;  // levels: even on the most uneven axis, influence halves with each

// Each level's weight in each coefficient, found by fitting the columns of the identity matrix. Those that
// lie too far apart to affect each other share a line.
class Weights {
 public:
  Weights(const Axis& z, const LineSolver& solver)
      : periodic_(z.periodic()), lines_(std::min<Index>(round_up(z.size(), 8), 128)) {
    if (periodic_) return;
    unit_.resize((z.size() + 3) * lines_);
    for (Index k = 0; k < z.size(); ++k) unit_[(k + 1) * lines_ + k % lines_] = 1;
    LIDARCORE_DISPATCH(solve<double>)(solver, unit_.data() + lines_, lines_, lines_);
  }

  double operator()(Index coefficient, Index level) const {
    if (!periodic_) return unit_[coefficient * lines_ + level % lines_];
    return std::numbers::sqrt3 * std::pow(std::numbers::sqrt3 - 2, std::abs(level + 1 - coefficient));
  }

  LevelSum sum(Index coefficient, Range levels) const {
    LevelSum sum{levels, std::vector<double>(levels.size())};
    for (Index k = 0; k < levels.size(); ++k) sum.weights[k] = (*this)(coefficient, levels.first + k);
    return sum;
  }

 private:
  bool periodic_;
  Index lines_;
  std::vector<double> unit_;
};

// Drops the negligible weights at the upper or the lower end. They are added to the last one that stays, so
// that a constant remains a constant.
void trim(LevelSum& sum, bool upper, double negligible) {
  auto& weights = sum.weights;
  if (!upper) std::ranges::reverse(weights);
  double dropped = 0;
  for (; weights.size() > 1 && std::abs(weights.back()) < negligible; weights.pop_back())
    dropped += weights.back();
  if (!weights.empty()) weights.back() += dropped;
  if (!upper) std::ranges::reverse(weights);
  const Index size = std::ssize(weights);
  sum.levels = upper ? Range{sum.levels.first, sum.levels.first + size}
                     : Range{sum.levels.stop - size, sum.levels.stop};
}

LevelGroup group_of(const Axis& z, const Weights& weights, Range coefficients, double negligible) {
  const Index n = z.size();
  LevelGroup group;
  Range& near = group.near = coefficients.shifted(-1);
  Range all = near.widened(kFarthest);
  if (!z.periodic()) {
    // The not-a-knot conditions tie the three levels at each end together.
    if (near.first < 3) near = {0, std::max<Index>(near.stop, 3)};
    if (near.stop > n - 3) near = {std::min(near.first, n - 3), n};
    near = near.within({0, n});
    all = all.within({0, n});
  }
  // Each sum is that of the coefficient on which it weighs most. The others take a share of it.
  const auto side = [&](LevelSum& sum, Range levels, bool upper) {
    std::vector<double> shares(coefficients.size());
    sum.levels = levels;
    if (levels.empty()) return shares;
    const Index adjacent = upper ? levels.first : levels.stop - 1;
    for (Index c = 0; c < coefficients.size(); ++c) shares[c] = weights(coefficients.first + c, adjacent);
    const auto largest = std::ranges::max_element(shares, {}, [](double share) { return std::abs(share); });
    sum = weights.sum(coefficients.first + (largest - shares.begin()), levels);
    trim(sum, upper, negligible);
    const double scale = *largest == 0 ? 0 : 1 / *largest;
    for (double& share : shares) share *= scale;
    return shares;
  };
  const auto below = side(group.below, {all.first, near.first}, false);
  const auto above = side(group.above, {near.stop, all.stop}, true);
  for (Index c = 0; c < coefficients.size(); ++c) {
    group.weights.push_back(below[c]);
    for (Index k = near.first; k < near.stop; ++k)
      group.weights.push_back(weights(coefficients.first + c, k));
    group.weights.push_back(above[c]);
  }
  return group;
}

}  // namespace

std::vector<LevelGroup> level_groups(const Axis& z, const LineSolver& solver, double negligible) {
  const Weights weights(z, solver);
  std::vector<LevelGroup> groups;
  for (Index first = 0; first < z.coefficients(); first += LevelGroup::kSize) {
    if (!z.periodic() || first == 0) {
      const Index stop =
          z.periodic() ? LevelGroup::kSize : std::min(first + LevelGroup::kSize, z.coefficients());
      groups.push_back(group_of(z, weights, {first, stop}, negligible));
      continue;
    }
    LevelGroup group = groups[0];
    for (Range* levels : {&group.below.levels, &group.near, &group.above.levels})
      *levels = levels->shifted(first);
    groups.push_back(std::move(group));
  }
  return groups;
}

LevelGroup group_at_height(const Axis& z, const std::vector<LevelGroup>& groups, double height,
                           double negligible) {
  constexpr Index kSize = LevelGroup::kSize;
  const Axis::Place place = z.locate(height);
  const std::array<double, 4> taps = z.weights(place);
  LevelSum sum{groups[place.cell / kSize].levels().joined(groups[(place.cell + 3) / kSize].levels()), {}};
  sum.weights.resize(sum.levels.size());
  const auto add = [&](Index first, std::span<const double> weights, double factor) {
    for (Index k = 0; k < std::ssize(weights); ++k)
      sum.weights[first + k - sum.levels.first] += factor * weights[k];
  };
  for (Index tap = 0; tap < 4; ++tap) {
    const LevelGroup& group = groups[(place.cell + tap) / kSize];
    const Index size = group.near.size();
    const auto own = std::span(group.weights).subspan((place.cell + tap) % kSize * (size + 2), size + 2);
    add(group.below.levels.first, group.below.weights, taps[tap] * own.front());
    add(group.near.first, own.subspan(1, size), taps[tap]);
    add(group.above.levels.first, group.above.weights, taps[tap] * own.back());
  }
  // The four levels round the height stay, so that a gap in one is found even where its weight is zero.
  const Range near = Range{place.cell - 1, place.cell + 3}.within(sum.levels);
  const auto part = [&](Range levels) {
    const auto first = sum.weights.begin() + (levels.first - sum.levels.first);
    return LevelSum{levels, {first, first + levels.size()}};
  };
  LevelGroup group{part({sum.levels.first, near.first}), part({near.stop, sum.levels.stop}), near,
                   part(near).weights};
  trim(group.below, false, negligible / 4);
  trim(group.above, true, negligible / 4);
  group.weights.insert(group.weights.begin(), 1);
  group.weights.push_back(1);
  return group;
}

}  // namespace lidarcore
