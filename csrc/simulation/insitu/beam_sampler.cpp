#include "simulation/insitu/beam_sampler.hpp"

#include <algorithm>
#include <cmath>

#include "base/angles.hpp"
#include "base/error.hpp"
#include "base/quadrature.hpp"

namespace lidarcore::insitu {
namespace {

// The narrowest cell of any component from `low` to `high` along axis `a`; infinite if the axis has one node.
double finest_spacing(const stencil::Domain& domain, int a, double low, double high) {
  double finest = HUGE_VAL;
  for (int c = 0; c < 3; ++c) {
    const Axis& axis = domain.axis(c, a);
    const Index last = axis.size() - 2;
    for (Index cell = 0; cell <= last; ++cell) {
      if ((axis.node(cell + 1) >= low || cell == last) && (axis.node(cell) < high || cell == 0))
        finest = std::min(finest, axis.width(cell));
    }
  }
  return finest;
}

}  // namespace

BeamSampler::Spacings BeamSampler::spacings(const stencil::Domain& domain, double height, double range,
                                            const std::array<double, 2>& elevations) {
  std::vector<double> elevation_sines{sin_cos_degrees(elevations[0])[0], sin_cos_degrees(elevations[1])[0]};
  if (elevations[0] < 90 && elevations[1] > 90) elevation_sines.push_back(1);
  const double lowest = std::ranges::min(elevation_sines), highest = std::ranges::max(elevation_sines);
  if (lowest < 0 && highest > 0) elevation_sines.push_back(0);
  const double horizontal = std::min(finest_spacing(domain, 0, -HUGE_VAL, HUGE_VAL),
                                     finest_spacing(domain, 1, -HUGE_VAL, HUGE_VAL));
  const double vertical = finest_spacing(domain, 2, height + std::min(lowest, 0.0) * range,
                                         height + std::max(highest, 0.0) * range);
  double cells_per_metre = 1e-3;
  for (const double sine : elevation_sines)
    cells_per_metre =
        std::max(cells_per_metre, std::hypot(std::sqrt(1 - sine * sine) / horizontal, sine / vertical));
  return {horizontal, vertical, 1 / cells_per_metre};
}

BeamSampler::BeamSampler(stencil::Domain domain, const stencil::Point& position, double rotation,
                         const Weighting& weighting, std::span<const double> ranges,
                         const std::array<double, 2>& elevations)
    : domain_(std::move(domain)),
      position_(position),
      rotation_(rotation),
      spacings_(spacings(domain_, position[2], ranges.back(), elevations)),
      gates_(Gates<double>::resolving(weighting, ranges, spacings_.along_beam)),
      reach_(std::min(gates_.distances().back(), 1.5 * ranges.back())) {}

BeamSampler::Scratch BeamSampler::scratch() const {
  const std::vector<double> zeros(gates_.distances().size() + Gates<double>::kPad);
  return {zeros, zeros, zeros, zeros};
}

int BeamSampler::node_count(const Segment& segment, double part) const {
  const double turn = part * std::abs(segment.azimuth[1] - segment.azimuth[0]);
  const double tilt = part * std::abs(segment.elevation[1] - segment.elevation[0]);
  const double cos_elevation = tilt > 0 ? 1 : std::abs(sin_cos_degrees(segment.elevation[0])[1]);
  const double cells = reach_ * kRadiansPerDegree *
                       (turn * cos_elevation / spacings_.horizontal +
                        tilt / std::min(spacings_.horizontal, spacings_.vertical));
  const double cells_to_resolve = std::max(cells, (turn + tilt) / 5);
  require(cells_to_resolve < 1e6, "one ray crosses more than a million cells: shorten its accumulation time");
  return cells_to_resolve == 0 ? 1 : 1 + static_cast<int>(std::ceil(0.6 * cells_to_resolve + 0.4));
}

// The distances between which the beam is inside the whole grid of every component that projects on it.
std::array<double, 2> BeamSampler::distances_inside(const stencil::Point& pointing) const {
  double near = -HUGE_VAL, far = HUGE_VAL;
  for (int c = 0; c < 3; ++c) {
    for (int a = 0; a < 3 && pointing[c] != 0; ++a) {
      const Axis& axis = domain_.axis(c, a);
      const double low = axis.low() - position_[a], high = axis.high() - position_[a];
      if (pointing[a] != 0) {
        near = std::max(near, std::min(low / pointing[a], high / pointing[a]));
        far = std::min(far, std::max(low / pointing[a], high / pointing[a]));
      } else if (low > 0 || high < 0) {
        return {HUGE_VAL, -HUGE_VAL};
      }
    }
  }
  return {near, far};
}

template <class T>
void BeamSampler::sample_beam(const stencil::Wind<T>& wind, const stencil::Point& pointing,
                              Scratch& scratch) const {
  if (pointing == scratch.pointing) return;  // a beam at rest is sampled once for all its rays in the step
  scratch.pointing = pointing;
  scratch.first = scratch.stop = 0;
  const auto [near, far] = distances_inside(pointing);
  if (near > far) return;
  const std::vector<double>& distances = gates_.distances();
  const double half = gates_.spacing() / 2;
  const Index first = std::ranges::lower_bound(distances, near - half) - distances.begin();
  const Index stop = std::ranges::upper_bound(distances, far + half) - distances.begin();
  for (Index i = first; i < stop; ++i) {
    scratch.radial[i] = scratch.known[i] = 0;
    // A sample whose cell straddles the field's edge moves to the edge, and counts for the part inside.
    const double r = distances[i], at = std::clamp(r, near, far);
    stencil::Point point{position_[0] + at * pointing[0], position_[1] + at * pointing[1],
                         position_[2] + at * pointing[2]};
    if (!domain_.wrap_if_owned(point)) continue;
    double radial = 0;
    for (int c = 0; c < 3; ++c) {
      if (pointing[c] != 0) radial += pointing[c] * domain_.value(c, wind[c], point);
    }
    if (!std::isfinite(radial)) continue;
    const bool whole = r - half >= near && r + half <= far;
    scratch.known[i] = whole ? 1 : (std::min(r + half, far) - std::max(r - half, near)) / (2 * half);
    scratch.radial[i] = scratch.known[i] * radial;
    if (scratch.stop == 0) scratch.first = i;
    scratch.stop = i + 1;
  }
}

template <class T>
void BeamSampler::add(const stencil::Wind<T>& wind, std::span<const Segment> segments, const StepTimes& times,
                      const TimeTolerance& tolerance, Scratch& scratch, double* sums, double* weights) const {
  bool has_samples = false;
  for (const Segment& segment : segments) {
    const double duration = segment.time[1] - segment.time[0];
    for (const bool rising : {true, false}) {
      const double from = rising ? times.previous : times.current, to = rising ? times.current : times.next;
      if (to <= from) continue;
      const auto add_instant = [&](double fraction, double weight) {
        const auto at = [fraction](const std::array<double, 2>& ends) {
          return ends[0] + fraction * (ends[1] - ends[0]);
        };
        const double later = std::clamp((at(segment.time) - from) / (to - from), 0.0, 1.0);
        weight *= segment.share * (rising ? later : 1 - later);
        if (weight == 0) return;
        sample_beam(wind, direction(at(segment.azimuth) - rotation_, at(segment.elevation)), scratch);
        for (Index i = scratch.first; i < scratch.stop; ++i) {
          scratch.sum[i] += weight * scratch.radial[i];
          scratch.weight[i] += weight * scratch.known[i];
        }
        has_samples = has_samples || scratch.stop > 0;
      };
      // A segment too short to be divided between two intervals counts as an instant in just one of them.
      if (const double end = segment.time[1]; duration <= 100 * tolerance.at(end)) {
        if (end > from + tolerance.at(from) && end <= to + tolerance.at(to)) add_instant(0.5, 1);
        continue;
      }
      const double begin = std::max(0.0, (from - segment.time[0]) / duration);
      const double end = std::min(1.0, (to - segment.time[0]) / duration);
      if (end <= begin) continue;
      const Index count = node_count(segment, end - begin), panels = ceil_div(count, kMostGaussNodes);
      const double step = (end - begin) / panels;
      for (Index panel = 0; panel < panels; ++panel)
        gauss_rule(static_cast<int>(ceil_div(count, panels)))
            .each(begin + panel * step, begin + (panel + 1) * step, add_instant);
    }
  }
  if (!has_samples) return;
  gates_.add(scratch.sum.data(), sums);
  gates_.add(scratch.weight.data(), weights);
  std::ranges::fill(scratch.sum, 0);
  std::ranges::fill(scratch.weight, 0);
}

template void BeamSampler::add(const stencil::Wind<float>&, std::span<const Segment>, const StepTimes&,
                               const TimeTolerance&, Scratch&, double*, double*) const;
template void BeamSampler::add(const stencil::Wind<double>&, std::span<const Segment>, const StepTimes&,
                               const TimeTolerance&, Scratch&, double*, double*) const;

}  // namespace lidarcore::insitu
