// The covariance of a series of radial velocities in von Karman turbulence, for any outer scale.
#pragma once

#include <array>
#include <compare>
#include <span>
#include <vector>

#include "turbulence/model/probe.hpp"

namespace lidarcore {

// How the probe moves relative to the air. Vectors are in metres, in the beam's axes: along the beam, across
// it horizontally, and normal to those two.
struct Geometry {
  std::array<double, 3> step{};    // from one sample to the next, apart from any turning
  std::array<double, 3> travel{};  // while one sample accumulates
  double range = 0;
  double turn = 0, cos_elevation = 1;  // on an arc: the azimuth between samples, in radians

  auto operator<=>(const Geometry&) const = default;
};

// Each eddy of mixture.hpp is filtered once, in the constructor. The outer scale only sets the eddies'
// weights, so the covariance and its derivative are then a product of a matrix and a vector.
class StructureModel {
 public:
  // `lags` count samples. `transverse` puts the transverse correlation along the beam, as Brugger (2014)
  // does.
  StructureModel(const Probe& probe, const Geometry& geometry, std::span<const double> lags,
                 bool transverse = false);

  Index lags() const { return lags_; }

  // The covariance over sigma^2 at each lag, and its derivative by ln L0.
  void evaluate(double outer_scale, std::span<double> value, std::span<double> slope) const;

 private:
  Index lags_;
  double first_, step_;
  bool transverse_;
  std::vector<double> rows_;
};

}  // namespace lidarcore
