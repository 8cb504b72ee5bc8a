#include "turbulence/model/model.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"
#include "base/quadrature.hpp"
#include "turbulence/model/mixture.hpp"

namespace lidarcore {
namespace {

using Vector = std::array<double, 3>;

constexpr double kReach = 5;  // exp(-a^2 r^2) is negligible beyond a r = 5

// Two samples. `apart` is the vector between their centres, and `turned` the squared sine of half the angle
// between their beams.
struct Pair {
  Vector apart;
  double turned;
};

// In incompressible flow, an eddy gives a velocity component the covariance (1 - a^2 s^2) exp(-a^2 r^2). Here
// s is the part of r normal to that component.
double between(const Probe& probe, const Probe::Eddy& eddy, const Vector& r, double turned) {
  const double a2 = eddy.sharpness * eddy.sharpness, across = a2 * (r[1] * r[1] + r[2] * r[2]);
  if (across > kReach * kReach) return 0;
  double shape = 1 - across;
  if (turned > 0) {
    const double tangential = 1 - a2 * r[2] * r[2] - std::pow(eddy.filtered_sharpness * r[0], 2);
    shape -= turned * (shape + tangential);
  }
  return shape * (across > 0 ? std::exp(-across) : 1) * probe.covariance(eddy, r[0]);
}

// Each sample is a mean along `travel`, so their covariance is averaged with a triangular weight of twice
// that length.
double averaged(const Probe& probe, const Probe::Eddy& eddy, const Pair& pair, const Vector& travel) {
  const Vector& r = pair.apart;
  const double sideways = std::hypot(travel[1], travel[2]);
  if (sideways == 0 && travel[0] == 0) return between(probe, eddy, r, pair.turned);

  double from = -1, to = 1;
  const auto keep = [&](double centre, double half) {
    from = std::max(from, centre - half);
    to = std::min(to, centre + half);
  };
  if (sideways > 0)
    keep(-(r[1] * travel[1] + r[2] * travel[2]) / sideways / sideways, kReach / (eddy.sharpness * sideways));
  if (travel[0] != 0) keep(-r[0] / travel[0], eddy.reach / std::abs(travel[0]));

  const double rate = std::hypot(eddy.sharpness * sideways, eddy.filtered_sharpness * travel[0]);
  double sum = 0;
  for (const auto& [low, high] : {std::pair{from, std::min(to, 0.0)}, {std::max(from, 0.0), to}}) {
    if (!(low < high)) continue;
    const double span = (high - low) * rate;
    const int panels = 1 + static_cast<int>(std::min(span / 1.7, 40.0));
    const GaussRule& rule = gauss_rule(span < 0.06 ? 2 : span < 0.35 ? 3 : 6);
    for (int panel = 0; panel < panels; ++panel) {
      const double width = (high - low) / panels;
      rule.each(low + panel * width, low + (panel + 1) * width, [&](double u, double weight) {
        const Vector moved{r[0] + u * travel[0], r[1] + u * travel[1], r[2] + u * travel[2]};
        sum += weight * (1 - std::abs(u)) * between(probe, eddy, moved, pair.turned);
      });
    }
  }
  return sum;
}

}  // namespace

StructureModel::StructureModel(const Probe& probe, const Geometry& geometry, std::span<const double> lags,
                               bool transverse)
    : lags_(std::ssize(lags)), first_(probe.log_sharpness(0)), step_(probe.step()), transverse_(transverse) {
  require(lags_ > 0 && lags_ <= 1'000'000, "the model needs from 1 to a million lags");
  const auto& [step, travel, range, turn, cos_elevation] = geometry;
  for (const double length : {step[0], step[1], step[2], travel[0], travel[1], travel[2], range, turn})
    require(std::abs(length) < 1e12, "the distances between samples must be finite");
  rows_.resize(probe.nodes() * lags_);
  for (Index i = 0; i < lags_; ++i) {
    require(std::abs(lags[i]) < 1e15, "lags must be finite");
    const double half_chord = cos_elevation * std::sin(lags[i] * turn / 2);
    const Pair pair{{lags[i] * step[0], lags[i] * step[1] + 2 * range * half_chord, lags[i] * step[2]},
                    half_chord * half_chord};
    for (const Probe::Eddy& eddy : probe.eddies())
      rows_[eddy.node * lags_ + i] += eddy.amplitude * averaged(probe, eddy, pair, travel);
  }
}

void StructureModel::evaluate(double outer_scale, std::span<double> value, std::span<double> slope) const {
  std::ranges::fill(value, 0);
  std::ranges::fill(slope, 0);
  const double first = first_ + std::log(outer_scale);
  for (Index node = 0; node * lags_ < std::ssize(rows_); ++node) {
    MixtureWeight weight = mixture_weight(first + step_ * static_cast<double>(node));
    // R_t = R_l + (r / 2) dR_l / dr
    if (transverse_) weight = {weight.value - weight.slope / 2, weight.slope - weight.curvature / 2, 0};
    if (weight.value == 0 && weight.slope == 0) continue;
    const double* row = &rows_[node * lags_];
    for (Index lag = 0; lag < lags_; ++lag) {
      value[lag] += step_ * weight.value * row[lag];
      slope[lag] += step_ * weight.slope * row[lag];
    }
  }
}

}  // namespace lidarcore
