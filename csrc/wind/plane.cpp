// A ray's direction and its chord are the same for all its gates in a cell. So each ray walks through the
// cells that it crosses and takes its gates from running sums: no search for a sample's cells, and no list of
// all pairs.
#include "wind/plane.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstring>
#include <vector>

#include "base/angles.hpp"
#include "base/buffer.hpp"
#include "base/error.hpp"
#include "wind/profile.hpp"

namespace lidarcore {
namespace {

// g is the chord, r the ray's response and v the radial velocity. Plain arrays, because the kernels may call
// no library function.
// NOLINTBEGIN(modernize-avoid-c-arrays)
struct alignas(32) CellSums {
  double matrix[4];  // g r r^T as xx, xy, yy; and g
  double spread[4];  // g^2 r r^T, times the noise variance where it is known; the last is spare
  double right[4];   // g v r, g v^2, and the count
};

struct Heading {
  double values[2];  // one lidar's g r
};

struct alignas(32) GateSums {
  double values[4];  // v, v again, v^2 and the count of the good gates before this one
};

constexpr Index kBlock = 64;

struct Block {
  double u[kBlock], v[kBlock], u_uncertainty[kBlock], v_uncertainty[kBlock], covariance[kBlock];
  double angle[kBlock], count[kBlock];
};
// NOLINTEND(modernize-avoid-c-arrays)

struct Fit {
  Index lidars;
  double least, greatest;  // cosines of the crossing angle
  bool noise_is_known;
};

// A ray's path over the grid. The search steps along the grid axis that is closer to the ray's direction, and
// at each step tests a few cells along the other axis.
struct Track {
  double spacing, radius;
  double step_start, side_start;  // the first node, seen from the ray's start
  double forward, sideways;       // its direction
  double step_stride, side_stride, last_side;
  double edge, slope;  // at a step, its cells begin after the side edge + step * slope
  Index first_step, stop_step, width;
  double scale, shift;  // turn a distance into the count of evenly spaced gates, or else into a range
  double gates;         // 0 if they are uneven
};

struct Chords {
  double *length, *entry, *exit;
  std::int32_t *cell, *first, *stop;
};

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "wind/plane_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

// The whole part of a value, within [0, limit]. NaN gives 0.
Index clamped(double value, Index limit) {
  const double low = value > 0 ? value : 0, high = static_cast<double>(limit);
  return static_cast<Index>(low < high ? low : high);
}

// The step of the gates if all rays share them and they are even; else 0.
double even_step(View<const double, 2> ranges) {
  const Index gates = ranges.shape[1];
  if (gates < 2 || (ranges.stride[0] != 0 && ranges.shape[0] > 1)) return 0;
  const double step = (ranges(0, gates - 1) - ranges(0, 0)) / (gates - 1);
  for (Index gate = 0; gate < gates; ++gate) {
    if (!(std::abs(ranges(0, gate) - ranges(0, 0) - gate * step) < 1e-9 * step)) return 0;
  }
  return step;
}

std::int32_t gates_up_to(View<const double, 2> ranges, Index ray, double range) {
  Index low = 0, high = ranges.shape[1];
  while (low < high) {
    const Index middle = (low + high) / 2;
    if (ranges(ray, middle) <= range) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return static_cast<std::int32_t>(low);
}

// The track of the ray from (x, y) along a unit vector, between two distances.
Track track_of(const CellGrid& grid, double x, double y, double east, double north, double from, double to) {
  const bool by_rows = std::abs(north) > std::abs(east);
  const Index steps = by_rows ? grid.rows : grid.columns, sides = by_rows ? grid.columns : grid.rows;
  const double per_metre = 1 / grid.spacing;
  Track t{};
  t.spacing = grid.spacing;
  t.radius = grid.radius;
  t.step_start = by_rows ? grid.y - y : grid.x - x;
  t.side_start = by_rows ? grid.x - x : grid.y - y;
  t.forward = by_rows ? north : east;
  t.sideways = by_rows ? east : north;
  t.step_stride = by_rows ? grid.columns : 1;
  t.side_stride = by_rows ? 1 : grid.columns;
  t.last_side = sides - 1;
  t.slope = t.sideways / t.forward;
  const double reach = grid.radius / std::abs(t.forward) * per_metre;
  t.edge = (t.step_start * t.slope - t.side_start) * per_metre - reach;
  t.width = static_cast<Index>(std::ceil(2 * reach));

  double low = (std::min(from * t.forward, to * t.forward) - grid.radius - t.step_start) * per_metre;
  double high = (std::max(from * t.forward, to * t.forward) + grid.radius - t.step_start) * per_metre;
  if (std::abs(t.slope) > 1e-6) {  // leaves out the steps at which it is beside the grid
    const double enters = (-t.edge - t.width - 1) / t.slope, leaves = (sides - t.edge) / t.slope;
    low = std::max(low, std::min(enters, leaves));
    high = std::min(high, std::max(enters, leaves));
  }
  t.first_step = clamped(low + 1, steps);
  t.stop_step = std::max(clamped(high + 1, steps), t.first_step);
  return t;
}

// An interval may be long, so Ctrl-C is checked for within it. Only the calling thread may check, and it
// tells the others.
class Interruption {
 public:
  explicit Interruption(const Execution& execution) : execution_(execution) {}

  bool came(int worker) {
    try {
      if (worker == 0 && execution_.poll) execution_.poll();
    } catch (...) {
      came_ = true;
      throw;
    }
    return came_;
  }

 private:
  const Execution& execution_;
  std::atomic<bool> came_ = false;
};

// One worker's sums for one interval.
class Sums {
 public:
  void clear(Index cells, Index lidars) {
    const Index padded = (cells + kBlock - 1) / kBlock * kBlock;
    cells_.resize(padded);
    headings_.resize(padded * lidars);
    std::memset(cells_.data(), 0, cells_.size() * sizeof(CellSums));
    std::memset(headings_.data(), 0, headings_.size() * sizeof(Heading));
  }

  const CellSums& cell(Index cell) const { return cells_[cell]; }

  void solve(Index first, const Fit& fit, Block& block) const {
    LIDARCORE_DISPATCH(solve_block)(&cells_[first], &headings_[first], std::ssize(cells_), fit, block);
  }

  // With `radial`, every ray responds to x alone, so that the fit along x is the mean radial velocity.
  template <class T>
  void add(const PlaneLidar<T>& lidar, Index number, Index interval, const CellGrid& grid,
           Interruption& interruption, int worker, bool radial = false) {
    constexpr Index kRaysPerPoll = 64;
    const auto find = LIDARCORE_DISPATCH(find_chords);
    const auto accumulate = LIDARCORE_DISPATCH(add_chords);
    const double step = even_step(lidar.ranges);
    const double variance = std::isnan(lidar.noise) ? 1 : lidar.noise * lidar.noise;
    Heading* headings = headings_.data() + number * std::ssize(cells_);
    for (Index index = lidar.intervals(interval, 0); index < lidar.intervals(interval, 1); ++index) {
      if (index % kRaysPerPoll == 0 && interruption.came(worker)) return;
      const PlaneRay ray = lidar.rays[index];
      const double level = std::sqrt(ray.along_x * ray.along_x + ray.along_y * ray.along_y);
      if (!(level > 0 && ray.nearest <= ray.farthest) || !run_along(lidar, index)) continue;
      const double stretch = 1 / level;
      Track track = track_of(grid, ray.x, ray.y, ray.along_x * stretch, ray.along_y * stretch,
                             ray.nearest * level, ray.farthest * level);
      track.scale = step > 0 ? stretch / step : stretch;
      track.shift = step > 0 ? 1 - lidar.ranges(0, 0) / step : 0;
      track.gates = step > 0 ? lidar.ranges.shape[1] : 0;
      const Chords chords = room_for(track);
      const Index count = find(track, chords);
      for (Index chord = 0; chord < count && step == 0; ++chord) {
        chords.first[chord] = gates_up_to(lidar.ranges, index, chords.entry[chord]);
        chords.stop[chord] = gates_up_to(lidar.ranges, index, chords.exit[chord]);
      }
      accumulate(chords, count, running_.data(), radial ? 1 : ray.response_x, radial ? 0 : ray.response_y,
                 variance, cells_.data(), headings);
    }
  }

 private:
  Chords room_for(const Track& track) {
    const Index size = (track.stop_step - track.first_step) * track.width + kWidestVector;
    if (std::ssize(reals_) < 3 * size) {
      reals_.resize(3 * size);
      integers_.resize(3 * size);
    }
    return {&reals_[0],    &reals_[size],    &reals_[2 * size],
            &integers_[0], &integers_[size], &integers_[2 * size]};
  }

  // Fills the running sums of a ray, and returns whether it has a good gate.
  template <class T>
  bool run_along(const PlaneLidar<T>& lidar, Index index) {
    const auto velocities = lidar.velocity[index];
    const auto ranges = lidar.ranges[index];
    const auto flags = lidar.flags[index];
    const double nearest = lidar.rays[index].nearest, farthest = lidar.rays[index].farthest;
    const Index gates = velocities.size();
    running_.resize(gates + 1);
    GateSums* running = running_.data();
    double sum = 0, squares = 0, count = 0;
    for (Index gate = 0; gate < gates; ++gate) {
      const double velocity = velocities(gate), range = ranges(gate);
      // A fill value would swamp the sums of all the gates behind it.
      if (flags(gate) == 0 && std::abs(velocity) < profile::kFillSpeed && range >= nearest &&
          range <= farthest) {
        sum += velocity;
        squares += velocity * velocity;
        count += 1;
      }
      running[gate + 1] = {{sum, sum, squares, count}};
    }
    return count > 0;
  }

  std::vector<CellSums> cells_;
  std::vector<Heading> headings_;
  std::vector<GateSums> running_;
  std::vector<double> reals_;
  std::vector<std::int32_t> integers_;
};

template <class T>
void write(const Block& block, Index interval, Index first, Index size, const PlaneWind<T>& wind) {
  const auto copy = [&]<class Value>(const double* from, View<Value, 2> to) {
    const auto row = to[interval];
    for (Index cell = 0; cell < size; ++cell) row(first + cell) = static_cast<Value>(from[cell]);
  };
  copy(block.u, wind.u);
  copy(block.v, wind.v);
  copy(block.u_uncertainty, wind.u_uncertainty);
  copy(block.v_uncertainty, wind.v_uncertainty);
  copy(block.covariance, wind.covariance);
  copy(block.angle, wind.crossing_angle);
  copy(block.count, wind.count);
  const auto flags = wind.flags[interval];
  for (Index cell = 0; cell < size; ++cell) {
    flags(first + cell) = std::isnan(block.angle[cell]) ? kTooFewLidars
                          : std::isnan(block.u[cell])   ? kCrossingAngle
                                                        : 0;
  }
}

void check(const CellGrid& grid) {
  require(grid.spacing > 0 && grid.radius > 0 && grid.columns > 0 && grid.rows > 0, "the grid is empty");
  require(grid.radius <= 32 * grid.spacing && grid.columns <= INT32_MAX / grid.rows, "the grid is too large");
}

template <class T>
void check(const PlaneLidar<T>& lidar, Index intervals) {
  const Index rays = lidar.velocity.shape[0];
  require(lidar.flags.shape == lidar.velocity.shape && lidar.ranges.shape == lidar.velocity.shape &&
              std::ssize(lidar.rays) == rays && lidar.velocity.size() > 0 &&
              lidar.velocity.shape[1] < INT32_MAX,
          "a lidar's arrays differ in shape");
  require(lidar.intervals.shape == std::array<Index, 2>{intervals, 2},
          "the lidars differ in their intervals");
  for (Index interval = 0; interval < intervals; ++interval) {
    require(lidar.intervals(interval, 0) >= 0 && lidar.intervals(interval, 1) <= rays,
            "an interval lies outside the rays");
  }
}

}  // namespace

template <class T>
void retrieve_plane(std::span<const PlaneLidar<T>> lidars, const CellGrid& grid, double least_angle,
                    double greatest_angle, const PlaneWind<T>& wind, const Execution& execution) {
  const Index intervals = wind.u.shape[0], cells = grid.columns * grid.rows, count = std::ssize(lidars);
  check(grid);
  require(count >= 2 && wind.u.shape[1] == cells, "a plane needs two lidars, and room for every cell");
  const bool noise_is_known = !std::isnan(lidars[0].noise);
  for (const auto& lidar : lidars) {
    check(lidar, intervals);
    require(std::isnan(lidar.noise) != noise_is_known, "the noise is known for all lidars or for none");
  }
  const Fit fit{count, sin_cos_degrees(greatest_angle)[1], sin_cos_degrees(least_angle)[1], noise_is_known};

  std::vector<Sums> workers(execution.threads);
  Interruption interruption(execution);
  parallel_for(intervals, execution, [&](Index interval, int worker) {
    Sums& sums = workers[worker];
    sums.clear(cells, count);
    for (Index lidar = 0; lidar < count; ++lidar)
      sums.add(lidars[lidar], lidar, interval, grid, interruption, worker);
    Block block{};
    for (Index first = 0; first < cells; first += kBlock) {
      sums.solve(first, fit, block);
      write(block, interval, first, std::min(kBlock, cells - first), wind);
    }
  });
}

template <class T>
void cell_means(const PlaneLidar<T>& lidar, const CellGrid& grid, View<T, 2> means,
                const Execution& execution) {
  const Index intervals = means.shape[0], cells = means.shape[1];
  check(grid);
  check(lidar, intervals);
  require(cells == grid.columns * grid.rows, "the means need room for every cell");
  std::vector<Sums> workers(execution.threads);
  Interruption interruption(execution);
  parallel_for(intervals, execution, [&](Index interval, int worker) {
    Sums& sums = workers[worker];
    sums.clear(cells, 1);
    sums.add(lidar, 0, interval, grid, interruption, worker, true);
    for (Index cell = 0; cell < cells; ++cell) {
      const CellSums& own = sums.cell(cell);
      means(interval, cell) = own.matrix[0] > 0 ? own.right[0] / own.matrix[0] : kNaN<double>;
    }
  });
}

template void retrieve_plane(std::span<const PlaneLidar<float>>, const CellGrid&, double, double,
                             const PlaneWind<float>&, const Execution&);
template void retrieve_plane(std::span<const PlaneLidar<double>>, const CellGrid&, double, double,
                             const PlaneWind<double>&, const Execution&);
template void cell_means(const PlaneLidar<float>&, const CellGrid&, View<float, 2>, const Execution&);
template void cell_means(const PlaneLidar<double>&, const CellGrid&, View<double, 2>, const Execution&);

}  // namespace lidarcore
