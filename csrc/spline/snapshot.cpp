#include "spline/snapshot.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"

namespace lidarcore {
namespace {

constexpr Index kChunk = 1024;  // points whose coordinates fit the first-level cache
constexpr Index kTask = 16 * kChunk;

// Calls work(first, count, coordinates) on chunks of contiguous coordinates.
template <int Count, class Work>
void for_chunks(const Points<Count>& points, const Execution& execution, const Work& work) {
  const Index size = points[0].size();
  for (const auto& coordinate : points) require(coordinate.size() == size, "coordinates differ in length");
  parallel_for(ceil_div(size, kTask), execution, [&](Index task, int) {
    double copies[Count][kChunk];
    for (Index first = task * kTask; first < std::min(size, (task + 1) * kTask); first += kChunk) {
      const Index count = std::min(kChunk, size - first);
      std::array<const double*, Count> at{};
      for (int a = 0; a < Count; ++a) {
        const Index stride = points[a].stride[0];
        at[a] = stride == 1 ? &points[a](first) : copies[a];
        if (stride == 1 || (stride == 0 && first > task * kTask)) continue;
        for (Index p = 0; p < count; ++p) copies[a][p] = points[a](first + p);
      }
      work(first, count, at);
    }
  });
}

}  // namespace

Advection::Advection(std::vector<double> heights, std::vector<double> u, std::vector<double> v)
    : heights_(std::move(heights)), u_(std::move(u)), v_(std::move(v)) {
  require(u_.size() == heights_.size() && v_.size() == heights_.size(),
          "advection needs u and v at each height");
  for (std::size_t k = 0; k < heights_.size(); ++k) {
    require(std::isfinite(u_[k] + v_[k]) && (k == 0 || heights_[k] > heights_[k - 1]),
            "advection must be finite, at increasing heights");
    top_speed_ = std::max(top_speed_, std::hypot(u_[k], v_[k]));
  }
}

std::array<double, 2> Advection::at(double height) const {
  if (frozen()) return {0, 0};
  if (!(height > heights_.front())) return {u_.front(), v_.front()};
  if (height >= heights_.back()) return {u_.back(), v_.back()};
  const auto k = std::upper_bound(heights_.begin(), heights_.end(), height) - heights_.begin();
  const double t = (height - heights_[k - 1]) / (heights_[k] - heights_[k - 1]);
  return {u_[k - 1] + t * (u_[k] - u_[k - 1]), v_[k - 1] + t * (v_[k] - v_[k - 1])};
}

void Advection::move_upwind(Index count, double elapsed, double* x, double* y, const double* z) const {
  if (frozen()) return;
  std::array<double, 2> wind = at(z[0]);
  for (Index p = 0; p < count; ++p) {
    if (sheared() && p > 0 && z[p] != z[p - 1]) wind = at(z[p]);
    x[p] -= wind[0] * elapsed;
    y[p] -= wind[1] * elapsed;
  }
}

Bounds Advection::upwind(Bounds bounds, const std::array<double, 2>& elapsed) const {
  if (frozen()) return bounds;
  std::array<double, 2> least = at(bounds.low[2]), most = least;
  const auto include = [&](const std::array<double, 2>& wind) {
    least = {std::min(least[0], wind[0]), std::min(least[1], wind[1])};
    most = {std::max(most[0], wind[0]), std::max(most[1], wind[1])};
  };
  if (sheared()) {
    include(at(bounds.high[2]));
    for (auto k = std::ranges::upper_bound(heights_, bounds.low[2]) - heights_.begin();
         k < std::ssize(heights_) && heights_[k] < bounds.high[2]; ++k)
      include({u_[k], v_[k]});
  }
  for (int a = 0; a < 2; ++a) {
    const auto [back, on] = std::minmax(
        {least[a] * elapsed[0], least[a] * elapsed[1], most[a] * elapsed[0], most[a] * elapsed[1]});
    bounds.low[a] -= on;
    bounds.high[a] -= back;
  }
  return bounds;
}

void mark(const std::array<Footprint*, 3>& footprints, const Advection& advection, double time,
          const Points<4>& points, const Execution& execution) {
  const Tiling& tiling = *footprints[0]->tiling();
  const std::array<double, 3> most{12 * tiling.axis(0).step(), 12 * tiling.axis(1).step(),
                                   2 * tiling.axis(2).step()};
  BoundsJoiner joiner(footprints, most);
  for_chunks<4>(points, execution.limited(1, 1), [&](Index, Index count, const auto& at) {
    for (Index p = 0; p < count; ++p) {
      std::array<double, 3> place{at[0][p], at[1][p], at[2][p]};
      if (!advection.frozen()) advection.move_upwind(1, at[3][p] - time, place.data(), &place[1], &place[2]);
      if (std::isfinite(place[0] + place[1] + place[2])) joiner.add({place, place});
    }
  });
  joiner.finish();
}

template <class T>
void sample(const Spline<T>& spline, const Points<3>& points, T* result, const Execution& execution) {
  for_chunks<3>(points, execution, [&](Index first, Index count, const auto& at) {
    spline.sample(count, at[0], at[1], at[2], result + first);
  });
}

template <class T>
void sample(const Interval<T>& interval, const Points<4>& points, const std::array<T*, 3>& wind,
            const Execution& execution) {
  for_chunks<4>(points, execution, [&](Index first, Index count, const auto& at) {
    double upwind[2][kChunk];
    T later[kChunk], share[kChunk];
    for (int which = 0; which < 2 && interval.snapshots[which]; ++which) {
      const Snapshot<T>& snapshot = *interval.snapshots[which];
      const bool frozen = snapshot.advection.frozen();
      for (Index p = 0; !frozen && p < count; ++p) {
        const auto carrier = snapshot.advection.at(at[2][p]);
        for (int a = 0; a < 2; ++a) upwind[a][p] = at[a][p] - carrier[a] * (at[3][p] - snapshot.time);
      }
      for (Index p = 0; which == 1 && p < count; ++p) share[p] = T(interval.share(1, at[3][p]));
      for (int c = 0; c < 3; ++c) {
        require(snapshot.wind[c] != nullptr, "the snapshot lacks a component");
        T* const result = wind[c] + first;
        snapshot.wind[c]->sample(count, frozen ? at[0] : upwind[0], frozen ? at[1] : upwind[1], at[2],
                                 which == 0 ? result : later);
        for (Index p = 0; which == 1 && p < count; ++p) {
          result[p] = share[p] == 0   ? result[p]
                      : share[p] == 1 ? later[p]
                                      : result[p] + share[p] * (later[p] - result[p]);
        }
      }
    }
  });
}

template void sample(const Spline<float>&, const Points<3>&, float*, const Execution&);
template void sample(const Spline<double>&, const Points<3>&, double*, const Execution&);
template void sample(const Interval<float>&, const Points<4>&, const std::array<float*, 3>&,
                     const Execution&);
template void sample(const Interval<double>&, const Points<4>&, const std::array<double*, 3>&,
                     const Execution&);

}  // namespace lidarcore
