#include "structures/flow/ftle.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>

#include "base/error.hpp"

namespace lidarcore {
namespace {

constexpr Index kChunk = 1024, kThreadWork = 1 << 14;  // particles

using Matrix = std::array<std::array<double, 3>, 3>;

// The square of the largest singular value, from the characteristic polynomial of the Cauchy-Green tensor.
template <int D>
double largest_stretch(const Matrix& columns) {
  Matrix c{};
  for (int i = 0; i < D; ++i) {
    for (int j = i; j < D; ++j) {
      for (int k = 0; k < D; ++k) c[i][j] += columns[i][k] * columns[j][k];
    }
  }
  const double mean = (c[0][0] + c[1][1] + c[2][2]) / D;
  const double a = c[0][0] - mean, b = c[1][1] - mean, d = c[2][2] - mean;
  const double xy = c[0][1], xz = c[0][2], yz = c[1][2];
  if constexpr (D == 2) return mean + std::sqrt(a * a + xy * xy);
  const double spread = std::sqrt((a * a + b * b + d * d + 2 * (xy * xy + xz * xz + yz * yz)) / 6);
  if (spread <= 1e-15 * mean) return mean;
  const double determinant = a * (b * d - yz * yz) - xy * (xy * d - yz * xz) + xz * (xy * yz - b * xz);
  const double cosine = std::clamp(determinant / (2 * spread * spread * spread), -1.0, 1.0);
  return mean + 2 * spread * std::cos(std::acos(cosine) / 3);
}

// A seed's neighbour along an axis. Where there is none, the seed itself is used.
struct Neighbour {
  Index offset;     // in the list of particles
  double distance;  // signed
  double wrap;      // what to add to its position along the axis
};

std::vector<std::array<Neighbour, 2>> neighbours(const Axis& axis, Index stride) {
  const Index n = axis.size();
  std::vector<std::array<Neighbour, 2>> result(n);
  for (Index i = 0; i < n; ++i) {
    for (const int side : {-1, 1}) {
      const Index turns = i + side < 0 ? -1 : i + side >= n ? 1 : 0;
      if (turns != 0 && !axis.periodic()) continue;
      result[i][side > 0] = {(side - turns * n) * stride, axis.node(i + side) - axis.node(i),
                             turns * n * axis.step()};
    }
  }
  return result;
}

template <int D, class T>
void write_exponent(const Particles& ends, const SplineGrid& seeds, double duration, View<T, 3> exponent,
                    const Execution& execution) {
  const Index nx = exponent.shape[2], ny = exponent.shape[1];
  const std::array around{neighbours(seeds.axes[0], 1), neighbours(seeds.axes[1], nx),
                          neighbours(seeds.axes[2], nx * ny)};
  const double scale = 0.5 / std::abs(duration);
  const Index rows = exponent.shape[0] * ny, task_rows = ceil_div(kThreadWork, nx);
  parallel_for(ceil_div(rows, task_rows), execution, [&](Index task, int) {
    for (Index row = task * task_rows; row < std::min(rows, (task + 1) * task_rows); ++row) {
      for (Index node[3] = {0, row % ny, row / ny}; node[0] < nx; ++node[0]) {
        const Index p = row * nx + node[0];
        Matrix columns{};
        for (int a = 0; a < D; ++a) {
          auto [low, high] = around[a][node[a]];
          if (std::isnan(ends[0][p + low.offset])) low = {};
          if (std::isnan(ends[0][p + high.offset])) high = {};
          const double per_metre = 1 / (high.distance - low.distance);  // with no neighbour, makes NaN
          for (int c = 0; c < D; ++c) {
            const double wrap = c == a ? high.wrap - low.wrap : 0;
            columns[a][c] = (ends[c][p + high.offset] - ends[c][p + low.offset] + wrap) * per_metre;
          }
        }
        const double value = scale * std::log(largest_stretch<D>(columns));
        exponent(node[2], node[1], node[0]) = std::isfinite(value + ends[0][p]) ? T(value) : kNaN<T>;
      }
    }
  });
}

Particles seed_particles(const SplineGrid& seeds, int dimensions) {
  const auto& [x, y, z] = seeds.axes;
  Particles particles;
  for (int a = 0; a < dimensions; ++a) particles[a].resize(x.size() * y.size() * z.size());
  for (Index k = 0, p = 0; k < z.size(); ++k) {
    for (Index j = 0; j < y.size(); ++j, p += x.size()) {
      for (Index i = 0; i < x.size(); ++i) particles[0][p + i] = x.node(i);
      std::fill_n(&particles[1][p], x.size(), y.node(j));
      if (dimensions == 3) std::fill_n(&particles[2][p], x.size(), z.node(k));
    }
  }
  return particles;
}

// The particles of one start.
struct Cloud {
  Index start;
  Particles particles;
};

// Particles from several clouds, gathered to be integrated together.
class ParticleBatch {
 public:
  explicit ParticleBatch(int dimensions) : dimensions_(dimensions) {}

  void add(Particles& cloud, Index p) {
    if (std::isnan(cloud[0][p])) return;
    members_.emplace_back(&cloud, p);
    for (int a = 0; a < dimensions_; ++a) particles_[a].push_back(cloud[a][p]);
  }

  void advance(Flow& flow, double from, double to, const Execution& execution) {
    flow.advance(particles_, from, to, execution);
    for (int a = 0; a < dimensions_; ++a) {
      for (std::size_t m = 0; m < members_.size(); ++m)
        (*members_[m].first)[a][members_[m].second] = particles_[a][m];
      particles_[a].clear();
    }
    members_.clear();
  }

 private:
  int dimensions_;
  std::vector<std::pair<Particles*, Index>> members_;
  Particles particles_;
};

// The flow map from one time to another: the displacement of the seeds, as splines.
template <class T>
class FlowMap {
 public:
  FlowMap(const SplineGrid& seeds, const Particles& starts, const Particles& ends, const Execution& execution)
      : height_(seeds.axes[2].node(0)) {
    const auto& [x, y, z] = seeds.axes;
    std::vector<T> shift(starts[0].size());
    for (int a = 0; a < 3 && !starts[a].empty(); ++a) {
      for (std::size_t p = 0; p < shift.size(); ++p) shift[p] = T(ends[a][p] - starts[a][p]);
      const bool flat = starts[2].empty();
      shifts_.push_back(
          Spline<T>::whole(seeds, View<const T, 3>::dense(shift.data(), {z.size(), y.size(), x.size()}),
                           flat ? height_ : -HUGE_VAL, flat ? height_ : HUGE_VAL, execution));
    }
  }

  // Moves the particles that the map covers. Those beyond the seeds or beside lost ones are added to
  // `others`.
  void apply(Particles& cloud, ParticleBatch& others, const Execution& execution) const {
    const Index total = std::ssize(cloud[0]), dimensions = std::ssize(shifts_);
    const std::vector<double> level(kChunk, height_);
    std::vector<std::vector<Index>> left(ceil_div(total, kChunk));
    parallel_for(std::ssize(left), execution.limited(total, kThreadWork), [&](Index task, int) {
      const Index begin = task * kChunk, count = std::min(kChunk, total - begin);
      T shift[3][kChunk];
      for (int a = 0; a < dimensions; ++a) {
        shifts_[a]->sample(count, &cloud[0][begin], &cloud[1][begin],
                           dimensions == 3 ? &cloud[2][begin] : level.data(), shift[a]);
      }
      for (Index p = 0; p < count; ++p) {
        if (std::isnan(shift[0][p])) left[task].push_back(begin + p);
      }
      for (int a = 0; a < dimensions; ++a) {
        for (Index p = 0; p < count; ++p) cloud[a][begin + p] += std::isnan(shift[0][p]) ? 0 : shift[a][p];
      }
    });
    for (const auto& part : left) {
      for (const Index p : part) others.add(cloud, p);
    }
  }

 private:
  double height_;
  std::vector<std::shared_ptr<Spline<T>>> shifts_;
};

template <class T>
void hide_gaps(const Flow& flow, const SplineGrid& seeds, double time, View<T, 2> exponent) {
  for (Index j = 0; j < exponent.shape[0]; ++j) {
    for (Index i = 0; i < exponent.shape[1]; ++i) {
      if (!flow.has_data(time, seeds.axes[0].node(i), seeds.axes[1].node(j))) exponent(j, i) = kNaN<T>;
    }
  }
}

}  // namespace

template <class T>
void ftle(Flow& flow, const SplineGrid& seeds, std::span<const double> starts, double duration, bool reuse,
          View<T, 4> exponent, const Execution& execution) {
  const auto& [x, y, z] = seeds.axes;
  const int dimensions = flow.dimensions();
  require(exponent.shape == std::array{std::ssize(starts), z.size(), y.size(), x.size()},
          "the exponent must be on (start, z, y, x)");
  require(x.size() > 1 && y.size() > 1 && (z.size() > 1) == (dimensions == 3),
          "there must be at least two seeds along each axis of the flow");
  for (const double start : starts) {
    flow.require_time(start);
    flow.require_time(start + duration);
    require(start + duration != start, "the duration must not be zero");
  }

  // Times multiplied by this increase in the order in which they are reached.
  const double sign = duration > 0 ? 1 : -1;
  std::vector<Index> order(starts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index k) { return sign * starts[k]; });
  const double epsilon = 1e-9 * std::abs(duration);  // times that differ only by rounding are equal

  std::deque<Cloud> clouds;
  ParticleBatch batch(dimensions);
  double time = 0;
  for (auto waiting = order.begin(); waiting != order.end() || !clouds.empty();) {
    if (clouds.empty()) time = starts[*waiting];
    bool fresh = false;
    for (; waiting != order.end() && sign * (starts[*waiting] - time) <= epsilon; ++waiting, fresh = true)
      clouds.push_back({*waiting, seed_particles(seeds, dimensions)});
    double until = starts[clouds.front().start] + duration;
    if (waiting != order.end() && sign * (starts[*waiting] - until) < 0) until = starts[*waiting];

    if (clouds.size() == 1) {
      flow.advance(clouds.front().particles, time, until, execution);
    } else if (reuse) {
      const Particles sown = seed_particles(seeds, dimensions);
      Particles moved = sown;
      flow.advance(moved, time, until, execution);
      const FlowMap<T> map(seeds, sown, moved, execution);
      for (std::size_t k = 0; k + fresh < clouds.size(); ++k)
        map.apply(clouds[k].particles, batch, execution);
      if (fresh) clouds.back().particles = std::move(moved);
    } else {
      for (Cloud& cloud : clouds) {
        for (Index p = 0; p < std::ssize(cloud.particles[0]); ++p) batch.add(cloud.particles, p);
      }
    }
    batch.advance(flow, time, until, execution);
    time = until;

    for (; !clouds.empty() && sign * (starts[clouds.front().start] + duration - time) <= epsilon;
         clouds.pop_front()) {
      const auto& [start, ends] = clouds.front();
      (dimensions == 2 ? write_exponent<2, T> : write_exponent<3, T>)(ends, seeds, duration, exponent[start],
                                                                      execution);
      if (flow.fills_gaps()) hide_gaps(flow, seeds, starts[start], exponent[start][0]);
    }
  }
}

template void ftle(Flow&, const SplineGrid&, std::span<const double>, double, bool, View<float, 4>,
                   const Execution&);
template void ftle(Flow&, const SplineGrid&, std::span<const double>, double, bool, View<double, 4>,
                   const Execution&);

}  // namespace lidarcore
