#include "structures/flow/flow.hpp"

#include <algorithm>
#include <cmath>

#include "base/error.hpp"

namespace lidarcore {
namespace {

constexpr double kExitTolerance = 0.1;  // cells
constexpr double kMostSteps = 1e7;      // between two snapshots

}  // namespace

void StepReport::merge(const StepReport& other) {
  error = std::max(error, other.error);
  exit_error = std::max(exit_error, other.exit_error);
  move = std::max(move, other.move);
}

Flow::Flow(std::span<const double> times, double tolerance)
    : times_(times.begin(), times.end()), tolerance_(tolerance) {
  require(!times_.empty(), "a flow needs at least one time");
  for (std::size_t k = 0; k < times_.size(); ++k)
    require(std::isfinite(times_[k]) && (k == 0 || times_[k] > times_[k - 1]),
            "times must increase strictly");
  require(tolerance > 0 && tolerance <= 1, "the tolerance must be above 0 and at most one cell");
}

void Flow::require_time(double time) const {
  require(std::isfinite(time) && (times_.size() == 1 || (time >= times_.front() && time <= times_.back())),
          "a trajectory reaches beyond the times of the data");
}

Index Flow::interval(double time, bool forward) const {
  const auto after =
      forward ? std::ranges::upper_bound(times_, time) : std::ranges::lower_bound(times_, time);
  return std::clamp<Index>(after - times_.begin() - 1, 0, std::max<Index>(std::ssize(times_) - 2, 0));
}

double Flow::reach(double time, double to) const {
  if (times_.size() == 1) return to;
  const Index at = interval(time, to > time), span = longest_span();
  return to > time ? std::min(to, times_[std::min(at + span, std::ssize(times_) - 1)])
                   : std::max(to, times_[std::max<Index>(at + 1 - span, 0)]);
}

void Flow::advance(Particles& particles, double from, double to, const Execution& execution) {
  require_time(from);
  require_time(to);
  for (int a = 0; a < dimensions(); ++a) {
    require(particles[a].size() == particles[0].size(), "coordinates differ in length");
    next_[a].resize(particles[a].size());
  }
  bool first = true;
  for (double time = from; time != to && !particles[0].empty();) {
    const double limit = reach(time, to), room = std::abs(limit - time);
    // A step must land exactly on the end time, and on a snapshot where the wind is linear in time. Other
    // limits only bound it.
    const bool must_meet = limit == to || longest_span() == 1;
    const double parts = must_meet ? std::ceil(room / step_ / 1.05) : room / step_;
    const double end = parts <= 1 ? limit : time + (limit - time) / parts, size = std::abs(end - time);
    require(parts < kMostSteps && size > 0, "the wind is too fast, or the duration too long, to follow");

    const StepReport report = attempt(particles, next_, time, end, first, execution);
    const double error = std::max(report.error / tolerance_, report.exit_error / kExitTolerance);
    const double excess = std::max(std::pow(error, 0.2), report.move / longest_move());
    const double proposal = size * std::clamp(0.9 / excess, 0.1, 5.0);
    // A step that a limit shortened must not reduce the size of the next one.
    step_ = proposal > size ? std::max(proposal, step_) : proposal;
    if (excess > 1) continue;
    for (int a = 0; a < dimensions(); ++a) particles[a].swap(next_[a]);
    accept();
    first = false;
    time = end;
    if (on_step) on_step(time);
  }
}

void trajectories(Flow& flow, Particles particles, double start, std::span<const double> times,
                  View<double, 3> positions, const Execution& execution) {
  const Index count = std::ssize(particles[0]);
  require(positions.shape == std::array<Index, 3>{std::ssize(times), flow.dimensions(), count},
          "the positions must be on (time, axis, particle)");
  for (const double time : times) flow.require_time(time);
  for (Index k = 0; k < std::ssize(times); ++k) {
    flow.advance(particles, k == 0 ? start : times[k - 1], times[k], execution);
    for (int a = 0; a < flow.dimensions(); ++a) {
      for (Index p = 0; p < count; ++p) positions(k, a, p) = particles[a][p];
    }
  }
}

}  // namespace lidarcore
