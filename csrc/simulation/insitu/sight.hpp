// What a lidar's beam sees of one subdomain at one time step, with the quadrature of simulation/beam.hpp.
#pragma once

#include <span>
#include <vector>

#include "instrument/scan.hpp"
#include "simulation/stencil/domain.hpp"
#include "weighting/gates.hpp"

namespace lidarcore::insitu {

// A time step's share of the wind: it rises from 0 at `before` to 1 at `now`, and falls to 0 at `after`.
struct Hat {
  double before, now, after;
};

// How far rounding may have moved a time of the scan.
struct Slack {
  double least, start;
  double at(double time) const { return least + 1e-15 * (std::abs(start) + std::abs(time)); }
};

class Sight {
 public:
  // One thread's memory for one time step.
  struct Scratch {
    std::vector<double> radial, known;  // by sample: the wind times its share inside the field; that share
    std::vector<double> sum, weight;    // of both over a ray
    stencil::Point pointing{};          // of `radial` and `known`
    Index first = 0, stop = 0;          // the samples of theirs that may not be 0
  };

  // `position` is along the grid's axes, whose y points at the azimuth `rotation`.
  Sight(stencil::Domain domain, const stencil::Point& position, double rotation, const Weighting& weighting,
        std::span<const double> ranges, const std::array<double, 2>& elevations);

  const stencil::Domain& domain() const { return domain_; }
  const Gates<double>& gates() const { return gates_; }
  Scratch scratch() const;

  // Adds a ray's weighted radial wind to `sums` and the weight that found a wind to `weights`, by gate.
  template <class T>
  void add(const stencil::Wind<T>& wind, std::span<const Stretch> stretches, const Hat& hat,
           const Slack& slack, Scratch& scratch, double* sums, double* weights) const;

 private:
  // The grid's finest spacings where the beam goes, in metres.
  struct Spacings {
    double horizontal, vertical, along_beam;
  };
  static Spacings spacings(const stencil::Domain& domain, double height, double range,
                           const std::array<double, 2>& elevations);

  int instants(const Stretch& stretch, double part) const;
  std::array<double, 2> inside(const stencil::Point& pointing) const;
  template <class T>
  void look(const stencil::Wind<T>& wind, const stencil::Point& pointing, Scratch& scratch) const;

  stencil::Domain domain_;
  stencil::Point position_;
  double rotation_;
  Spacings spacings_;
  Gates<double> gates_;
  double reach_;
};

}  // namespace lidarcore::insitu
