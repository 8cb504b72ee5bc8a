// A wind field in time: snapshots, the wind that carries them, and the interval between two.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "spline/spline.hpp"

namespace lidarcore {

// The horizontal wind that carries a snapshot: linear between heights and constant beyond them.
class Advection {
 public:
  Advection() = default;  // frozen
  Advection(std::vector<double> heights, std::vector<double> u, std::vector<double> v);

  bool frozen() const { return top_speed_ == 0; }
  double top_speed() const { return top_speed_; }
  bool sheared() const { return heights_.size() > 1; }
  std::array<double, 2> at(double height) const;
  // Moves points to where their air was `elapsed` seconds earlier.
  void move_upwind(Index count, double elapsed, double* x, double* y, const double* z) const;
  // Where the air in a box was, for any elapsed time between the two given.
  Bounds upwind(Bounds bounds, const std::array<double, 2>& elapsed) const;

 private:
  std::vector<double> heights_, u_, v_;
  double top_speed_ = 0;
};

template <class T>
struct Snapshot {
  std::array<std::shared_ptr<Spline<T>>, 3> wind;  // u, v, w; null where a component is not needed
  double time = 0;
  Advection advection;
};

// Linear in time between two snapshots. Without a second, the first holds at all times.
template <class T>
struct Interval {
  const Snapshot<T>* snapshots[2];

  double share(int which, double time) const {
    if (snapshots[1] == nullptr) return which == 0 ? 1 : 0;
    const double later = (time - snapshots[0]->time) / (snapshots[1]->time - snapshots[0]->time);
    return which == 0 ? 1 - later : later;
  }
};

// Coordinates x, y, z and, where there is one, time.
template <int Count>
using Points = std::array<View<const double, 1>, Count>;

template <class T>
void sample(const Spline<T>& spline, const Points<3>& points, T* result, const Execution& execution);

// Adds the places at which a snapshot of the given time is sampled for these points.
void mark(const std::array<Footprint*, 3>& footprints, const Advection& advection, double time,
          const Points<4>& points, const Execution& execution);

// Writes u, v and w. A snapshot whose weight is 0 at a point's time is ignored there, gaps included.
template <class T>
void sample(const Interval<T>& interval, const Points<4>& points, const std::array<T*, 3>& wind,
            const Execution& execution);

}  // namespace lidarcore
