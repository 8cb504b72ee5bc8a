// The Gaussian eddies of mixture.hpp, each as a range weighting sees it along the beam.
#pragma once

#include <vector>

#include "base/view.hpp"
#include "weighting/weighting.hpp"

namespace lidarcore {

struct EddyRange {
  double greatest_scale;  // the largest L0 to serve, in metres
  double resolution = 0;  // the length l at which the spectrum ends, as exp(-(k l)^4) does; 0 for real air
  bool coarse = false;    // accurate to four digits instead of eight
};

class Probe {
 public:
  struct Eddy {
    Index node;                        // of the mixture; with a resolution, three eddies share one
    double amplitude, sharpness;       // the sharpness is the a of exp(-a^2 r^2)
    double reach, filtered_sharpness;  // of its covariance along the beam
    double kept;
    std::vector<double> table;
  };

  // Only a continuous-wave weighting depends on `range`.
  Probe(const Weighting& weighting, double range, const EddyRange& eddies);

  const std::vector<Eddy>& eddies() const { return eddies_; }
  Index nodes() const { return eddies_.back().node + 1; }
  double step() const { return step_; }
  double log_sharpness(Index node) const { return first_ + step_ * static_cast<double>(node); }

  // exp(-a^2 x^2), with the range weighting applied to both samples.
  double covariance(const Eddy& eddy, double x) const;

 private:
  enum class Kind { point, rectangular, lorentzian, tabulated };
  struct Gaussian {
    double share, width_squared;
  };

  void overlap_cells(const Weighting& weighting);
  double from_cells(double sharpness, double x) const;
  Eddy make_eddy(Index node, double amplitude, double sharpness) const;

  Kind kind_ = Kind::point;
  double first_, step_;
  double length_ = 0, mu_ = 0, cell_ = 0;
  std::vector<Gaussian> lorentzian_;
  std::vector<double> overlap_;  // the weighting's autocorrelation
  std::vector<Eddy> eddies_;
};

}  // namespace lidarcore
