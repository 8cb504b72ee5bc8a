#include "structures/flow/plane_flow.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/error.hpp"
#include "spline/gaps.hpp"

#define LIDARCORE_KERNEL "structures/flow/plane_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kPad = 16;           // elements: a whole number of vectors of any type
constexpr Index kMargin = 3;         // nodes of the linear wind alone round smoothed data
constexpr Index kKeptSnapshots = 9;  // all that a step over four intervals can need
constexpr Index kTask = 2048;        // particles
constexpr Index kBlendChunk = 512;   // elements, so that a chunk of every snapshot fits the first-level cache
constexpr Index kBlendTask = 32 * kBlendChunk;
constexpr Index kThreadWork = 1 << 15;  // cells

EvenAxis widened(const EvenAxis& axis, Index margin) {
  require(axis.size >= 2 && axis.size <= 1 << 20, "a plane needs from 2 to a million nodes along each axis");
  require(std::isfinite(axis.origin + axis.step) && axis.step > 0, "a plane's axes must increase");
  return {axis.origin - margin * axis.step, axis.step, axis.size + 2 * margin, axis.periodic};
}

Axis in_cells(const EvenAxis& axis) {
  std::vector<double> nodes(axis.size);
  std::iota(nodes.begin(), nodes.end(), 0.0);
  return {nodes, axis.periodic};
}

// Repeats a periodic axis's coefficients beyond its ends. The view starts at node 0 and runs along that axis
// first; all lines of the other axis are copied, from the one before its node 0.
template <class T>
void repeat(T* node0, Index size, Index stride, Index lines, Index line_stride) {
  for (Index line = -1; line < lines + 2; ++line) {
    T* const c = node0 + line * line_stride;
    for (const Index i : {Index{-1}, size, size + 1}) c[i * stride] = c[(i + size) % size * stride];
  }
}

}  // namespace

template <class T>
PlaneFlow<T>::PlaneFlow(View<const T, 3> u, View<const T, 3> v, const std::array<EvenAxis, 2>& axes,
                        std::span<const double> times, const PlaneOptions& options)
    : Flow(times, options.tolerance),
      data_{u, v},
      options_(options),
      margin_{options.smoothing > 0 && !axes[0].periodic ? kMargin : 0,
              options.smoothing > 0 && !axes[1].periodic ? kMargin : 0},
      axes_{widened(axes[0], margin_[0]), widened(axes[1], margin_[1])},
      grid_(in_cells(axes_[0]), in_cells(axes_[1]), in_cells({0, 1, 1, false})),
      row_(2 * round_up(axes_[0].size + 3, kPad / 2)),
      slab_size_(round_up(row_ * (axes_[1].size + 3), kBlendChunk)),
      empty_(times.size(), -1),
      fitted_(kKeptSnapshots) {
  require(u.shape == std::array{std::ssize(times), axes[1].size, axes[0].size} && v.shape == u.shape,
          "u and v must be on (time, y, x)");
  require(options.smoothing >= 0 && std::isfinite(options.smoothing), "the smoothing must not be negative");
  require(slab_size_ < Index{1} << 31, "the plane has more than a billion cells");
}

template <class T>
bool PlaneFlow<T>::has_data(double time, double x, double y) const {
  Index node[2], k = interval(time, true);
  if (times_.size() > 1 && times_[k + 1] - time < time - times_[k]) ++k;
  for (int a = 0; a < 2; ++a) {
    const double size = data_[0].shape[2 - a];
    double nearest = std::floor(((a == 0 ? x : y) - axes_[a].origin) / axes_[a].step + 0.5) - margin_[a];
    if (axes_[a].periodic) nearest -= size * std::floor(nearest / size);
    if (!(nearest >= 0 && nearest < size)) return false;
    node[a] = static_cast<Index>(nearest);
  }
  return std::isfinite(data_[0](k, node[1], node[0])) && std::isfinite(data_[1](k, node[1], node[0]));
}

// The stages lie up to half a step apart, and must not skip over the cells that a gap makes NaN.
template <class T>
double PlaneFlow<T>::longest_move() const {
  return !near_gaps_ ? HUGE_VAL : options_.cubic ? 4 : 2;
}

template <class T>
bool PlaneFlow<T>::is_empty(Index snapshot) {
  const View<const T, 2> u = data_[0][snapshot], v = data_[1][snapshot];
  for (Index j = 0; j < u.shape[0] && empty_[snapshot] < 0; ++j) {
    for (Index i = 0; i < u.shape[1] && empty_[snapshot] < 0; ++i) {
      if (std::isfinite(u(j, i)) && std::isfinite(v(j, i))) empty_[snapshot] = 0;
    }
  }
  if (empty_[snapshot] < 0) empty_[snapshot] = 1;
  return empty_[snapshot] == 1;
}

// Lagrange's weights. The polynomial leaves out empty snapshots. It also leaves out closely spaced ones
// beside a long pause, whose differences it would amplify.
template <class T>
auto PlaneFlow<T>::shares(double time) -> std::vector<Share> {
  if (times_.size() == 1) return {{0, 1}};
  const Index at = interval(time, true);
  for (const Index k : {at, at + 1}) {
    if (time == times_[k]) return {{k, 1}};
  }
  const auto usable = [&](Index end, int direction) {
    int count = 0;
    for (Index k = end + direction; count < 2 && k >= 0 && k < std::ssize(times_); k += direction, ++count) {
      const double gap = std::abs(times_[k] - times_[k - direction]);
      if (!options_.cubic || gap < 0.4 * (times_[at + 1] - times_[at]) || is_empty(k)) break;
    }
    return count;
  };
  int before = usable(at, -1), after = usable(at + 1, 1);
  if (before == 1 || after == 1) before = std::min(before, 1), after = std::min(after, 1);
  std::vector<Share> result;
  for (Index k = at - before; k <= at + 1 + after; ++k) {
    double weight = 1;
    for (Index m = at - before; m <= at + 1 + after; ++m) {
      if (m != k) weight *= (time - times_[m]) / (times_[k] - times_[m]);
    }
    result.push_back({k, weight});
  }
  return result;
}

template <class T>
void PlaneFlow<T>::fit(Fitted& fitted, std::vector<T>& scratch) const {
  const Index nx = axes_[0].size, ny = axes_[1].size, width = round_up(nx, kPad);
  const Index row = width + kPad, rows = round_up(ny + 3, kPad), plane = rows * row;
  const bool smoothed = options_.smoothing > 0;
  scratch.resize(kPad + 2 * plane + (width + 4) * kPad);
  std::array<View<T, 2>, 2> nodes;
  std::array<bool, 2> finite{};
  for (int c = 0; c < 2; ++c) {
    nodes[c] = {scratch.data() + kPad + c * plane + row, {ny, nx}, {row, 1}};
    const View<const T, 2> values = data_[c][fitted.snapshot];
    finite[c] = LIDARCORE_DISPATCH(read_plane<T>)(values, &nodes[c](margin_[1], margin_[0]), row);
    for (Index j = 0; smoothed && j < ny; ++j) {
      const bool beyond = j < margin_[1] || j >= ny - margin_[1];
      std::fill_n(&nodes[c](j, 0), beyond ? nx : margin_[0], kNaN<T>);
      std::fill_n(&nodes[c](j, nx - margin_[0]), margin_[0], kNaN<T>);
    }
  }
  fitted.has_gaps = !smoothed && !(finite[0] && finite[1]);
  fitted.linear = smoothed ? fade_into_linear_wind(nodes, axes_, options_.smoothing) : LinearWind{};

  for (int c = 0; c < 2; ++c) {
    for (double& term : fitted.linear[c]) term /= axes_[c].step;
    T* const node0 = nodes[c].data;
    std::vector<GapRun> gaps;
    if (fitted.has_gaps) {
      std::vector<T> dense(nx * ny);
      for (Index j = 0; j < ny; ++j) std::copy_n(node0 + j * row, nx, &dense[j * nx]);
      gaps = fill_gaps(View<T, 3>::dense(dense.data(), {1, ny, nx}),
                       {false, grid_.axes[1].periodic(), grid_.axes[0].periodic()});
      for (Index j = 0; j < ny; ++j) std::copy_n(&dense[j * nx], nx, node0 + j * row);
    }
    if (options_.cubic) {
      LIDARCORE_DISPATCH(solve<T>)(grid_.solvers[1], node0, row, width);
      std::fill(node0 + (grid_.axes[1].coefficients() - 1) * row, node0 + (rows - 1) * row - 1, T(0));
      for (Index j = 0; j < rows; j += kPad) {
        LIDARCORE_DISPATCH(fit_rows<T>)(grid_.solvers[0], grid_.axes[0].coefficients(), node0 + (j - 1) * row,
                                        row, kPad, scratch.data() + kPad + 2 * plane);
      }
    }
    for (const GapRun& run : gaps) run.each([&](Index i) { nodes[c](run.j, i) = kNaN<T>; });
    if (options_.cubic && gaps.empty()) continue;
    if (axes_[0].periodic) repeat(node0, nx, 1, ny, row);
    if (axes_[1].periodic) repeat(node0, ny, row, nx, 1);
  }

  fitted.coefficients.reserve(slab_size_);
  T* const to = fitted.coefficients.data();
  LIDARCORE_DISPATCH(interleave<T>)(&nodes[0](-1, -1), &nodes[1](-1, -1), row, T(1 / axes_[0].step),
                                    T(1 / axes_[1].step), ny + 3, to, row_);
  std::fill(to + (ny + 3) * row_, to + slab_size_, T(0));
}

// Snapshot k lives in slot k modulo their number.
template <class T>
void PlaneFlow<T>::load(const std::vector<Index>& snapshots, const Execution& execution) {
  std::vector<Index> missing;
  for (const Index k : snapshots) {
    if (fitted_[k % kKeptSnapshots].snapshot != k && std::ranges::count(missing, k) == 0)
      missing.push_back(k);
  }
  const Execution workers = execution.limited(std::ssize(missing) * slab_size_ / 2, kThreadWork);
  if (std::ssize(scratch_) < workers.threads) scratch_.resize(workers.threads);
  parallel_for(std::ssize(missing), workers, [&](Index i, int worker) {
    Fitted& fitted = fitted_[missing[i] % kKeptSnapshots];
    fitted.snapshot = missing[i];
    fit(fitted, scratch_[worker]);
  });
  near_gaps_ = std::ranges::any_of(snapshots, [&](Index k) { return fitted_[k % kKeptSnapshots].has_gaps; });
}

// Interpolates in time once for each stage, so that a particle needs 16 coefficients and not 96.
template <class T>
void PlaneFlow<T>::blend(double from, double to, Step& step, const Execution& execution) {
  constexpr int kTimes = dormand_prince::kStages - 1;
  std::vector<Share> parts[kTimes];
  std::vector<Index> needed;
  for (int stage = step.first ? 0 : 1; stage < kTimes; ++stage) {
    parts[stage] = shares(stage == kTimes - 1 ? to : from + dormand_prince::kTime[stage] * (to - from));
    for (const Share& share : parts[stage]) needed.push_back(share.snapshot);
  }
  load(needed, execution);

  struct Sum {
    std::vector<const T*> from;
    std::vector<T> weights;
    T* to;
  };
  std::vector<Sum> sums;
  if (times_.size() > 1) slabs_.reserve(kTimes * slab_size_);
  for (int stage = 0; stage < kTimes; ++stage) {
    Sum sum{};
    Slab& slab = step.slabs[stage];
    for (const Share& share : parts[stage]) {
      const Fitted& fitted = fitted_[share.snapshot % kKeptSnapshots];
      sum.from.push_back(slab.coefficients = fitted.coefficients.data());
      sum.weights.push_back(T(share.weight));
      for (int k = 0; k < 6; ++k) slab.linear[k / 3][k % 3] += share.weight * fitted.linear[k / 3][k % 3];
    }
    if (sum.from.size() < 2) continue;
    slab.coefficients = sum.to = slabs_.data() + stage * slab_size_;
    sums.push_back(std::move(sum));
  }
  step.slabs[kTimes] = step.slabs[kTimes - 1];
  if (sums.empty()) return;
  const auto add = LIDARCORE_DISPATCH(add_up<T>);
  parallel_for(
      ceil_div(slab_size_, kBlendTask), execution.limited(slab_size_ / 2, kThreadWork), [&](Index task, int) {
        const Index end = std::min(slab_size_, (task + 1) * kBlendTask);
        for (Index i = task * kBlendTask; i < end; i += kBlendChunk) {
          for (const Sum& sum : sums)
            add(std::ssize(sum.from), sum.from.data(), sum.weights.data(), i, i + kBlendChunk, sum.to);
        }
      });
}

template <class T>
StepReport PlaneFlow<T>::attempt(const Particles& now, Particles& next, double from, double to, bool first,
                                 const Execution& execution) {
  const Index count = std::ssize(now[0]), padded = round_up(count, kPad);
  if (first) {
    wind_.reserve(2 * padded);
    next_wind_.reserve(2 * padded);
  }
  Step step{.axes = axes_,
            .row = row_,
            .unbounded = options_.smoothing > 0,
            .first = first,
            .size = to - from,
            .slabs = {},
            .now = {now[0].data(), now[1].data()},
            .next = {next[0].data(), next[1].data()},
            .wind = {wind_.data(), wind_.data() + padded},
            .next_wind = {next_wind_.data(), next_wind_.data() + padded}};
  blend(from, to, step, execution);

  const auto kernel =
      options_.cubic ? LIDARCORE_DISPATCH(step_particles<T, 4>) : LIDARCORE_DISPATCH(step_particles<T, 2>);
  std::vector<StepReport> reports(ceil_div(count, kTask));
  parallel_for(std::ssize(reports), execution.limited(count, 2 * kTask), [&](Index task, int) {
    StepReport report;
    kernel(step, task * kTask, std::min(count, (task + 1) * kTask), report);
    reports[task] = report;
  });
  StepReport all;
  for (const StepReport& report : reports) all.merge(report);
  return all;
}

template class PlaneFlow<float>;
template class PlaneFlow<double>;

}  // namespace lidarcore
