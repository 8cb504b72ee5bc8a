#include "simulation/beam.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/angles.hpp"
#include "base/error.hpp"
#include "base/quadrature.hpp"

#define LIDARCORE_KERNEL "simulation/beam_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kChunk = 512;  // samples whose coordinates stay in the first-level cache

template <class T>
double advection_speed(const Interval<T>& interval) {
  const Snapshot<T>* second = interval.snapshots[1];
  return std::max(interval.snapshots[0]->advection.top_speed(), second ? second->advection.top_speed() : 0);
}

// Narrows [near, far] to the distances at which a beam is inside a snapshot's components.
template <class T>
void clip(const Snapshot<T>& snapshot, double time, const std::array<double, 3>& position,
          const std::array<double, 3>& pointing, double& near, double& far) {
  const auto advection = snapshot.advection.at(position[2]);
  // Sheared advection bends a slanted beam in the snapshot's frame. It is then clipped in z only, and its
  // samples beyond the sides come out as NaN.
  const bool straight = pointing[2] == 0 || !snapshot.advection.sheared();
  for (int c = 0; c < 3; ++c) {
    if (pointing[c] == 0) continue;
    require(snapshot.wind[c] != nullptr, "the snapshot lacks a component that the beam sees");
    for (int a = straight ? 0 : 2; a < 3; ++a) {
      const double origin = position[a] - (a < 2 ? advection[a] * (time - snapshot.time) : 0);
      const double low = snapshot.wind[c]->low(a) - origin, high = snapshot.wind[c]->high(a) - origin;
      if (pointing[a] == 0) {
        if (low > 0 || high < 0) far = -HUGE_VAL;
        continue;
      }
      // The bounds move slightly inwards, so that a sample moved to the edge is not rounded out of the field.
      const double margin =
          std::isfinite(low) ? 1e-14 * (std::abs(low) + std::abs(high) + std::abs(origin)) : 0;
      const double first = (low + margin) / pointing[a], second = (high - margin) / pointing[a];
      near = std::max(near, std::min(first, second));
      far = std::min(far, std::max(first, second));
    }
  }
}

// The radial wind at one instant, as a sum of splines for each snapshot. Snapshots at rest share the first.
template <class T>
std::array<SplineSum<T>, 2> projection(const Interval<T>& interval, const Pose& pose) {
  std::array<SplineSum<T>, 2> sums;
  const bool frozen = advection_speed(interval) == 0;
  for (int which = 0; which < 2; ++which) {
    const double share = interval.share(which, pose.time);
    for (int c = 0; c < 3 && share != 0; ++c) {
      if (pose.pointing[c] != 0)
        sums[frozen ? 0 : which].add(*interval.snapshots[which]->wind[c], T(share * pose.pointing[c]));
    }
  }
  return sums;
}

// The fractions of an arc that lie between two times.
std::array<double, 2> part_between(const Arc& arc, double from, double to) {
  const double duration = arc.time[1] - arc.time[0];
  if (duration <= 0) return {0, 1};
  return {std::max(0.0, (from - arc.time[0]) / duration), std::min(1.0, (to - arc.time[0]) / duration)};
}

}  // namespace

// One ray's sums along the beam, before the range weighting.
template <class T>
struct Beam<T>::Profile {
  std::vector<T> known, lost;
  bool has_loss = false;
};

template <class T>
Beam<T>::Beam(const std::array<double, 3>& position, const Weighting& weighting,
              std::span<const double> ranges, Resolution resolution)
    : position_(position),
      resolution_(resolution),
      gates_(Gates<T>::resolving(weighting, ranges, resolution.along_beam)),
      reach_(std::min(gates_.distances().back(), 1.5 * ranges.back())) {}

// The number of Gauss nodes in time for the share `part` of an arc. At the beam's far end they integrate a
// wave of four cells to 3e-3, and one of eight cells to 1e-4.
template <class T>
int Beam<T>::node_count(const Path& path, Index index, double part, double advection_speed) const {
  const Arc& arc = path.arcs[index];
  const double turn = part * std::abs(arc.azimuth[1] - arc.azimuth[0]);
  const double tilt = part * (std::abs(arc.elevation[1] - arc.elevation[0]) + path.platform_turn(index));
  const double cos_elevation = tilt > 0 ? 1 : std::abs(sin_cos_degrees(arc.elevation[0])[1]);
  const double across = reach_ * kRadiansPerDegree * turn * cos_elevation +
                        advection_speed * part * (arc.time[1] - arc.time[0]);
  const double cells = across / resolution_.horizontal +
                       (reach_ * kRadiansPerDegree * tilt + part * path.platform_shift(index)) /
                           std::min(resolution_.horizontal, resolution_.vertical);
  // Even on a coarse grid, the projection changes as the beam turns. Five degrees count as a cell.
  const double cells_to_resolve = std::max(cells, (turn + tilt) / 5);
  require(cells_to_resolve < 1e6, "one ray crosses more than a million cells: shorten its accumulation time");
  // A beam at rest in a field that is linear in time needs only the middle.
  return cells_to_resolve == 0 ? 1 : 1 + static_cast<int>(std::ceil(0.6 * cells_to_resolve + 0.4));
}

template <class T>
void Beam<T>::add_arc(const Job& job, double from, double to, Index index, Profile& profile) const {
  const Arc& arc = job.path.arcs[index];
  const auto [begin, end] = part_between(arc, from, to);
  if (end <= begin) return;
  int count = node_count(job.path, index, end - begin, advection_speed(job.interval));
  const int panels = ceil_div(count, kMostGaussNodes);
  count = ceil_div(count, panels);
  const double step = (end - begin) / panels;
  for (int panel = 0; panel < panels; ++panel) {
    gauss_rule(count).each(begin + panel * step, begin + (panel + 1) * step, [&](double t, double weight) {
      add_instant(job.interval, job.path.pose(index, t, position_), weight * arc.share, profile);
    });
  }
}

template <class T>
void Beam<T>::add_instant(const Interval<T>& interval, const Pose& pose, double weight,
                          Profile& profile) const {
  const auto& [time, position, pointing, own_velocity] = pose;
  double near = -HUGE_VAL, far = HUGE_VAL;
  for (int which = 0; which < 2; ++which) {
    if (interval.share(which, time) != 0)
      clip(*interval.snapshots[which], time, position, pointing, near, far);
  }
  const std::vector<double>& distances = gates_.distances();
  const double half = gates_.spacing() / 2;
  const Index size = std::ssize(distances);
  const Index first = std::lower_bound(distances.begin(), distances.end(), near - half) - distances.begin();
  const Index last =
      near > far ? first
                 : std::upper_bound(distances.begin(), distances.end(), far + half) - distances.begin();
  for (Index i = 0; i < first; ++i) profile.lost[i] += T(weight);
  for (Index i = last; i < size; ++i) profile.lost[i] += T(weight);
  profile.has_loss |= first > 0 || last < size;

  const auto sums = projection(interval, pose);
  alignas(64) double at[3][kChunk];
  alignas(64) T values[kChunk], radial[kChunk];
  for (Index start = first; start < last; start += kChunk) {
    const Index count = std::min(kChunk, last - start);
    std::fill_n(radial, count, T(0 - own_velocity));
    for (int which = 0; which < 2; ++which) {
      if (sums[which].size == 0) continue;
      for (int a = 0; a < 3; ++a)
        LIDARCORE_DISPATCH(place_samples)(&distances[start], count, near, far, position[a], pointing[a],
                                          at[a]);
      const Snapshot<T>& snapshot = *interval.snapshots[which];
      snapshot.advection.move_upwind(count, time - snapshot.time, at[0], at[1], at[2]);
      sums[which].sample(count, at[0], at[1], at[2], values);
      LIDARCORE_DISPATCH(add_values<T>)(values, count, radial);
    }
    // The samples at the field's edges count for the part of their cell that is inside.
    const auto trim = [&](Index i) {
      const double r = distances[i],
                   inside = (std::min(r + half, far) - std::max(r - half, near)) / (2 * half);
      if ((r - half >= near && r + half <= far) || std::isnan(radial[i - start])) return;
      radial[i - start] *= T(inside);
      profile.lost[i] += T(weight * (1 - inside));
      profile.has_loss = true;
    };
    if (start == first) trim(first);
    if (start + count == last && last - 1 > first) trim(last - 1);
    profile.has_loss |= LIDARCORE_DISPATCH(add_known<T>)(radial, T(weight), count, &profile.known[start],
                                                         &profile.lost[start]);
  }
}

template <class T>
void Beam<T>::add_rays(const Job& job, double from, double to, Index first, Index stop) const {
  const std::span<const Arc> arcs = job.path.arcs;
  const Index samples = std::ssize(gates_.distances());
  Profile profile{std::vector<T>(samples + Gates<T>::kPad), std::vector<T>(samples + Gates<T>::kPad)};
  for (Index i = first; i < stop; ++i) {
    add_arc(job, from, to, i, profile);
    if (i + 1 < stop && arcs[i + 1].ray == arcs[i].ray) continue;
    gates_.add(profile.known.data(), &job.sums(arcs[i].ray, 0));
    std::fill(profile.known.begin(), profile.known.end(), T(0));
    if (!std::exchange(profile.has_loss, false)) continue;
    gates_.add(profile.lost.data(), &job.lost(arcs[i].ray, 0));
    std::fill(profile.lost.begin(), profile.lost.end(), T(0));
  }
}

template <class T>
void Beam<T>::accumulate(std::span<const Job> jobs, double from, double to, const Execution& execution) {
  // A ray's arcs stay in one task: no two threads write one row, and the order of the sums is fixed.
  struct Task {
    const Job* job;
    Index first, stop;
  };
  constexpr Index kTaskSamples = 1 << 9, kThreadSamples = 1 << 10;
  std::vector<Task> tasks;
  Index total = 0;
  for (const Job& job : jobs) {
    const Beam& beam = *job.beam;
    require(job.sums.shape[1] == beam.gates_.size() && job.lost.shape == job.sums.shape,
            "the sums' shape does not fit the gates");
    job.path.check(job.sums.shape[0]);
    const std::span<const Arc> arcs = job.path.arcs;
    const double speed = advection_speed(job.interval);
    for (Index i = 0, first = 0, work = 0; i < std::ssize(arcs); ++i) {
      const double duration = arcs[i].time[1] - arcs[i].time[0];
      work += std::ssize(beam.gates_.distances()) *
              beam.node_count(job.path, i, duration > to - from ? (to - from) / duration : 1, speed);
      if (i + 1 < std::ssize(arcs) && (work < kTaskSamples || arcs[i + 1].ray == arcs[i].ray)) continue;
      tasks.push_back({&job, std::exchange(first, i + 1), i + 1});
      total += std::exchange(work, 0);
    }
  }
  parallel_for(std::ssize(tasks), execution.limited(total, kThreadSamples), [&](Index task, int) {
    const auto& [job, first, stop] = tasks[task];
    job->beam->add_rays(*job, from, to, first, stop);
  });
}

// The beam is cut into pieces of a few cells, and each arc into steps in which the far end moves as much.
// Each piece adds the box that it sweeps in each step. That holds the samples, at whichever instants they are
// taken.
template <class T>
void Beam<T>::mark(const Path& path, double from, double to, const Advection& advection, double time,
                   const std::array<Footprint*, 3>& footprints, const Execution& execution) const {
  constexpr double kPieceCells = 5, kStepCells = 4, kStepDegrees = 6;
  struct Piece {
    double near, far;
    BoundsJoiner joiner;
  };
  std::vector<Piece> pieces;
  const double half = gates_.spacing() / 2, wide = 1.6 * kPieceCells * resolution_.horizontal;
  for (const double distance : gates_.distances()) {
    if (pieces.empty() || distance - pieces.back().near > kPieceCells * resolution_.along_beam)
      pieces.push_back({distance - half, 0, {footprints, {wide, wide, resolution_.vertical}}});
    pieces.back().far = distance + half;
  }
  Index steps_taken = 0;
  for (Index index = 0; index < std::ssize(path.arcs); ++index) {
    const Arc& arc = path.arcs[index];
    const auto [begin, end] = part_between(arc, from, to);
    if (end <= begin) continue;
    const double degrees =
        (end - begin) * (std::abs(arc.azimuth[1] - arc.azimuth[0]) +
                         std::abs(arc.elevation[1] - arc.elevation[0]) + path.platform_turn(index));
    const double metres =
        reach_ * kRadiansPerDegree * degrees +
        (end - begin) * (path.platform_shift(index) + advection.top_speed() * (arc.time[1] - arc.time[0]));
    const double steps = std::ceil(
        std::clamp(std::max(metres / resolution_.horizontal / kStepCells, degrees / kStepDegrees), 1.0, 1e4));
    const double bulge = std::pow(kRadiansPerDegree * degrees / steps, 2) / 8;  // of an arc over its chord
    Pose last = path.pose(index, begin, position_);
    for (int step = 1; step <= steps; ++step) {
      if (steps_taken++ % 16 == 0) {
        if (execution.poll) execution.poll();
        if (std::ranges::all_of(footprints,
                                [](const Footprint* own) { return own == nullptr || own->is_full(); }))
          return;
      }
      const Pose next = path.pose(index, begin + (end - begin) * step / steps, position_);
      for (auto& [near, far, joiner] : pieces) {
        const double slack = bulge * std::max(-near, far);
        Bounds swept{};
        for (int a = 0; a < 3; ++a) {
          const auto [low, high] = std::minmax(
              {last.position[a] + near * last.pointing[a], last.position[a] + far * last.pointing[a],
               next.position[a] + near * next.pointing[a], next.position[a] + far * next.pointing[a]});
          swept.low[a] = low - slack;
          swept.high[a] = high + slack;
        }
        joiner.add(advection.upwind(swept, {last.time - time, next.time - time}));
      }
      last = next;
    }
  }
  for (Piece& piece : pieces) piece.joiner.finish();
}

template class Beam<float>;
template class Beam<double>;

}  // namespace lidarcore
