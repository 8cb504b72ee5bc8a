// The virtual lidar (Stawiarski 2014, eq. 3.10).
//
// A ray is the mean, over its accumulation time, of the radial wind along the moving beam, weighted in range.
// All of that is linear. So the beam is sampled at a few instants, these profiles are added, and the sum is
// weighted once for all gates. A ray that spans several intervals between snapshots is the sum of its parts.
#pragma once

#include <array>
#include <span>

#include "instrument/path.hpp"
#include "spline/snapshot.hpp"
#include "weighting/gates.hpp"

namespace lidarcore {

// The finest detail of the field, in metres.
struct Resolution {
  double horizontal, vertical, along_beam;
};

template <class T>
class Beam {
 public:
  Beam(const std::array<double, 3>& position, const Weighting& weighting, std::span<const double> ranges,
       Resolution resolution);

  const Gates<T>& gates() const { return gates_; }

  // One lidar's work in an interval. `sums` gets the weighted radial wind and `lost` the weight that fell
  // outside the field or on gaps; both are dense on (ray, gate).
  struct Job {
    const Beam* beam;
    Interval<T> interval;
    Path path;
    View<T, 2> sums, lost;
  };

  // Adds what each job's arcs see between the times `from` and `to`. The jobs share the threads, so that many
  // lidars with a ray each keep them as busy as one lidar with many.
  static void accumulate(std::span<const Job> jobs, double from, double to, const Execution& execution);

  // Adds to the footprints where the arcs sample a snapshot between the times `from` and `to`. The snapshot
  // is that of `time`, and `advection` carries it. A null footprint is a component that the beam does not
  // see.
  void mark(const Path& path, double from, double to, const Advection& advection, double time,
            const std::array<Footprint*, 3>& footprints, const Execution& execution) const;

 private:
  struct Profile;
  int node_count(const Path& path, Index index, double part, double advection_speed) const;
  void add_rays(const Job& job, double from, double to, Index first, Index stop) const;
  void add_arc(const Job& job, double from, double to, Index index, Profile& profile) const;
  void add_instant(const Interval<T>& interval, const Pose& pose, double weight, Profile& profile) const;

  std::array<double, 3> position_;
  Resolution resolution_;
  Gates<T> gates_;
  double reach_;  // the farthest distance that carries much weight
};

// Turns the sums of whole rays into radial velocities, NaN where more than `max_loss` of the weight was lost.
template <class T>
void renormalise(std::span<T> sums, std::span<const T> lost, double max_loss) {
  for (std::size_t i = 0; i < sums.size(); ++i) {
    if (lost[i] != 0) sums[i] *= renormalisation(lost[i], max_loss);
  }
}

}  // namespace lidarcore
