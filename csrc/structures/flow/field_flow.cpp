#include "structures/flow/field_flow.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"

namespace lidarcore {
namespace {

constexpr Index kChunk = 512;  // particles

}  // namespace

template <class T>
FieldFlow<T>::FieldFlow(Source source, std::span<const double> times, const std::array<double, 3>& cell,
                        double tolerance)
    : Flow(times, tolerance), source_(std::move(source)), cell_(cell) {
  for (const double size : cell) require(size > 0, "the cell's size must be positive");
}

template <class T>
Interval<T> FieldFlow<T>::load(Index interval) {
  const Index last = std::min(interval + 1, std::ssize(times_) - 1);
  std::erase_if(loaded_, [&](const auto& entry) { return entry.first < interval || entry.first > last; });
  for (Index k = interval; k <= last; ++k) {
    if (!loaded_.contains(k)) loaded_.emplace(k, source_(k));
  }
  return {{&loaded_.at(interval), last > interval ? &loaded_.at(last) : nullptr}};
}

template <class T>
StepReport FieldFlow<T>::attempt(const Particles& now, Particles& next, double from, double to, bool first,
                                 const Execution& execution) {
  using namespace dormand_prince;
  const Interval<T> snapshots = load(interval(from, to > from));
  const Index total = std::ssize(now[0]);
  const double size = to - from;
  wind_.resize(3 * total);
  next_wind_.resize(3 * total);
  std::vector<StepReport> reports(ceil_div(total, kChunk));
  parallel_for(std::ssize(reports), execution, [&](Index task, int) {
    const Index begin = task * kChunk, count = std::min(kChunk, total - begin);
    T wind[kStages][3][kChunk];
    double at[3][kChunk];
    for (int a = 0; a < 3 && !first; ++a) std::copy_n(&wind_[a * total + begin], count, wind[0][a]);
    for (int stage = first ? 0 : 1; stage < kStages; ++stage) {
      const double time = kTime[stage] == 1 ? to : from + kTime[stage] * size;
      Points<4> points{{{}, {}, {}, {&time, {count}, {0}}}};
      for (int a = 0; a < 3; ++a) {
        std::copy_n(&now[a][begin], count, at[a]);
        for (int k = 0; k < stage; ++k) {
          for (Index p = 0; p < count; ++p) at[a][p] += size * kWeight[stage][k] * wind[k][a][p];
        }
        points[a] = {at[a], {count}, {1}};
      }
      sample(snapshots, points, {wind[stage][0], wind[stage][1], wind[stage][2]}, Execution{});
    }

    StepReport report;
    const auto& last = wind[kStages - 1];
    for (Index p = 0; p < count; ++p) {
      const bool lost = std::isnan(last[0][p] + last[1][p] + last[2][p]);
      for (int a = 0; a < 3; ++a) {
        next[a][begin + p] = lost ? kNaN<double> : at[a][p];
        next_wind_[a * total + begin + p] = lost ? kNaN<T> : last[a][p];
        double error = 0;
        for (int k = 0; k < kStages; ++k) error += kError[k] * wind[k][a][p];
        const double move = std::abs(size * wind[0][a][p]) / cell_[a];
        report.move = std::max(report.move, move);  // in this order, max passes over NaN
        report.error = std::max(report.error, std::abs(size * error) / cell_[a] - kRounding * move);
      }
    }
    reports[task] = report;
  });
  StepReport all;
  for (const StepReport& report : reports) all.merge(report);
  return all;
}

template class FieldFlow<float>;
template class FieldFlow<double>;

}  // namespace lidarcore
