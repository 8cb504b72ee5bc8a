// Samples one subdomain's wind along the beam at one time step, with the quadrature of simulation/beam.hpp.
#pragma once

#include <span>
#include <vector>

#include "instrument/scan.hpp"
#include "simulation/stencil/domain.hpp"
#include "weighting/gates.hpp"

namespace lidarcore::insitu {

// The wind is interpolated linearly in time, so the weight of the current step's wind rises from 0 at
// `previous` to 1 at `current`, and falls to 0 at `next`. The times count from the scan's start.
struct StepTimes {
  double previous, current, next;
};

// How far rounding may have moved a time of the scan.
struct TimeTolerance {
  double least, start;
  double at(double time) const { return least + 1e-15 * (std::abs(start) + std::abs(time)); }
};

class BeamSampler {
 public:
  // One thread's memory for one time step.
  struct Scratch {
    std::vector<double> radial,
        known;  // by sample; `radial` is weighted by `known`, its share inside the field
    std::vector<double> sum, weight;  // `radial` and `known`, summed over a ray
    stencil::Point pointing{};        // the direction for which they were sampled
    Index first = 0, stop = 0;        // outside these samples they count as 0
  };

  // `position` is along the grid's axes, whose y points at the azimuth `rotation`.
  BeamSampler(stencil::Domain domain, const stencil::Point& position, double rotation,
              const Weighting& weighting, std::span<const double> ranges,
              const std::array<double, 2>& elevations);

  const stencil::Domain& domain() const { return domain_; }
  const Gates<double>& gates() const { return gates_; }
  Scratch scratch() const;

  // For each gate of one ray, adds the weighted radial wind to `sums` and the valid samples' weight to
  // `weights`.
  template <class T>
  void add(const stencil::Wind<T>& wind, std::span<const Segment> segments, const StepTimes& times,
           const TimeTolerance& tolerance, Scratch& scratch, double* sums, double* weights) const;

 private:
  // The grid's finest spacings where the beam goes, in metres.
  struct Spacings {
    double horizontal, vertical, along_beam;
  };
  static Spacings spacings(const stencil::Domain& domain, double height, double range,
                           const std::array<double, 2>& elevations);

  // The number of Gauss nodes in time for the share `part` of a segment.
  int node_count(const Segment& segment, double part) const;
  std::array<double, 2> distances_inside(const stencil::Point& pointing) const;
  template <class T>
  void sample_beam(const stencil::Wind<T>& wind, const stencil::Point& pointing, Scratch& scratch) const;

  stencil::Domain domain_;
  stencil::Point position_;
  double rotation_;
  Spacings spacings_;
  Gates<double> gates_;
  double reach_;  // the farthest distance that carries much weight
};

}  // namespace lidarcore::insitu
