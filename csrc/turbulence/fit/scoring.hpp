// The maximum of the likelihood of band powers, by Fisher scoring within bounds.
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "base/view.hpp"

namespace lidarcore {

// ln(sigma^2 / L0^(2/3)), which fixes the dissipation rate; ln L0; the variances of white and shared noise.
enum Parameter : int { kLevel, kScale, kWhite, kShared, kParameters };
using Parameters = std::array<double, kParameters>;

struct BandData {
  std::vector<double> power, count;  // the mean square of `count` coefficients
  std::vector<double> white, shared;
  // Writes the power of turbulence of level 1 in each band, and its derivative by ln L0.
  std::function<void(double log_scale, double* value, double* slope)> turbulence;
  // Added to measured and expected powers alike, so that nearly empty bands, where no model is right, do not
  // dominate the fit.
  double floor = 0;
};

struct Bounds {
  Parameters low, high;  // if equal, the parameter is fixed
};

using Amplitudes = std::array<double, 3>;  // of the turbulence, the white noise and the shared noise

// The bands as the kernel takes them.
struct BandRows {
  Index size;
  double floor;
  double *power, *count, *white, *shared, *value, *slope, *expected, *weight;
};

class Scoring {
 public:
  Scoring(const BandData& data, const Bounds& bounds);
  Scoring(const Scoring&) = delete;
  Scoring& operator=(const Scoring&) = delete;

  // From the best of several outer scales. Returns whether it converged.
  bool maximise(int max_iterations);

  const Parameters& best() const { return at_; }
  std::span<const double> expected() const { return {rows_.expected, data_.power.size()}; }
  double cost() const { return cost_; }  // the negative log-likelihood
  // Twice the log-likelihood that the turbulence gains over noise alone.
  double gain_over_noise();
  // The derivative, by each band's power, of a function of the parameters that has this gradient.
  std::vector<double> influence(const Parameters& gradient) const;

 private:
  double move_to(const Parameters& at);
  void rescale(Parameters& at, int rounds, bool with_turbulence);
  Parameters update_information();
  Parameters solve(Parameters right, const std::array<bool, kParameters>& free) const;
  bool is_free(int parameter) const { return bounds_.low[parameter] < bounds_.high[parameter]; }

  const BandData& data_;
  Bounds bounds_;
  Index bands_;
  Parameters at_{};
  double level_ = 0, cost_ = 0;
  std::array<double, std::size_t{kParameters} * kParameters> information_{};
  std::vector<double> memory_;
  BandRows rows_{};
};

}  // namespace lidarcore
