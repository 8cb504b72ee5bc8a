#include "wind/profile_levels.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/error.hpp"

namespace lidarcore::profile {
namespace {

struct Gate {
  double range, value;
};

// `next` is the first gate beyond the last target, where the search for this one starts.
double read_at(const std::vector<Gate>& gates, double range, Index& next) {
  constexpr double kSame = 0.05;
  const Index count = std::ssize(gates);
  if (count == 0) return kNaN<double>;
  if (count == 1) return std::abs(range - gates[0].range) <= 0.01 * range ? gates[0].value : kNaN<double>;
  while (next < count - 1 && gates[next].range < range) ++next;
  while (next > 1 && gates[next - 1].range > range) --next;
  const Gate &near = gates[next - 1], &far = gates[next];
  const double share = (range - near.range) / (far.range - near.range);
  if (std::abs(share) <= kSame) return near.value;
  if (std::abs(share - 1) <= kSame) return far.value;
  return share > 0 && share < 1 ? near.value + share * (far.value - near.value) : kNaN<double>;
}

}  // namespace

template <class T>
void resample(View<const T, 2> values, const Levels& levels, double limit, View<T, 2> result,
              const Execution& execution) {
  const Index rows = std::ssize(levels.rays), targets = std::ssize(levels.targets);
  const bool shared = levels.ranges.shape[0] == 1;
  require(levels.ranges.shape[1] == values.shape[1] && (shared || levels.ranges.shape[0] == values.shape[0]),
          "the ranges must have the shape of the values");
  require(std::ssize(levels.scale) == rows && result.shape == std::array{rows, targets},
          "the shapes do not agree");
  for (const Index ray : levels.rays) require(0 <= ray && ray < values.shape[0], "there is no such ray");
  constexpr Index kWorkPerTask = 1 << 16;
  const Index work_per_row = values.shape[1] + targets + 1, batch = ceil_div(kWorkPerTask, work_per_row);
  const Execution threads = execution.limited(rows * work_per_row, 4 * kWorkPerTask);
  parallel_for(ceil_div(rows, batch), threads, [&](Index task, int) {
    std::vector<Gate> gates;
    for (Index row = task * batch; row < std::min(rows, (task + 1) * batch); ++row) {
      const Index ray = levels.rays[row];
      gates.clear();
      for (Index gate = 0; gate < values.shape[1]; ++gate) {
        const double range = levels.ranges(shared ? 0 : ray, gate), value = values(ray, gate);
        if (std::isfinite(range)) gates.push_back({range, std::abs(value) < limit ? value : kNaN<double>});
      }
      if (!std::ranges::is_sorted(gates, {}, &Gate::range)) std::ranges::sort(gates, {}, &Gate::range);
      Index next = 1;
      for (Index i = 0; i < targets; ++i) {
        result(row, i) = static_cast<T>(read_at(gates, levels.scale[row] * levels.targets[i], next));
      }
    }
  });
}

template void resample(View<const float, 2>, const Levels&, double, View<float, 2>, const Execution&);
template void resample(View<const double, 2>, const Levels&, double, View<double, 2>, const Execution&);

}  // namespace lidarcore::profile
