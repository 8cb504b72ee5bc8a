#include "wind/profile.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "base/error.hpp"

namespace lidarcore {
namespace {

constexpr Index kTile = 64;  // levels
constexpr int kTerms = 11;

// Some levels of one scan.
template <class T>
struct Tile {
  const T *velocity, *weights;
  const double* beam;
  Index stride, rays, levels;
};

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "wind/profile_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore::profile {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kSingular = 1e6;  // beyond this condition number, the solution is mostly rounding error

struct Normal {
  double xx, yy, zz, xy, xz, yz;  // the matrix
  double xv, yv, zv;              // the right-hand side
  double weight, count;
};

struct Solution {
  double u = 0, v = 0, w = 0;
  double xx = 0, yy = 0, zz = 0, xy = 0, xz = 0, yz = 0;  // the inverse of the matrix
  double condition = kInfinity;
  double weight = 0, count = 0, squares = 0;
};

Solution solve(Normal n, Index unknowns) {
  if (unknowns == 2) {
    n.xz = n.yz = n.zv = 0;
    n.zz = 1;
  }
  const double xx = n.yy * n.zz - n.yz * n.yz, yy = n.xx * n.zz - n.xz * n.xz, zz = n.xx * n.yy - n.xy * n.xy;
  const double xy = n.xz * n.yz - n.xy * n.zz, xz = n.xy * n.yz - n.xz * n.yy, yz = n.xy * n.xz - n.xx * n.yz;
  const double determinant = n.xx * xx + n.xy * xy + n.xz * xz;
  // u and v share one scale, so that the condition does not depend on which way a sector faces.
  const double level = (n.xx + n.yy) / 2;
  Solution s{.weight = n.weight, .count = n.count};
  // With a single beam direction the cofactors are rounding errors too, so their ratio would tell nothing.
  if (!(determinant * kSingular * kSingular > level * level * n.zz)) return s;
  const double scale = 1 / determinant;
  s.xx = xx * scale, s.yy = yy * scale, s.zz = unknowns == 3 ? zz * scale : 0;
  s.xy = xy * scale, s.xz = xz * scale, s.yz = yz * scale;
  s.u = s.xx * n.xv + s.xy * n.yv + s.xz * n.zv;
  s.v = s.xy * n.xv + s.yy * n.yv + s.yz * n.zv;
  s.w = s.xz * n.xv + s.yz * n.yv + s.zz * n.zv;
  s.condition = std::sqrt(((s.xx + s.yy) * level + s.zz * n.zz) / unknowns);
  return s;
}

struct Value {
  double x, y, z, velocity, weight;
  double square = 0;  // of the weighted residual
};

// Fits the first `kept` values, and gives all of them their residuals.
Solution refit(std::vector<Value>& values, Index kept, Index unknowns) {
  Normal n{};
  for (const Value& a : std::span(values).first(kept)) {
    const double x = a.weight * a.x, y = a.weight * a.y, z = a.weight * a.z;
    n.xx += x * a.x, n.yy += y * a.y, n.zz += z * a.z;
    n.xy += x * a.y, n.xz += x * a.z, n.yz += y * a.z;
    n.xv += x * a.velocity, n.yv += y * a.velocity, n.zv += z * a.velocity;
    n.weight += a.weight, n.count += 1;
  }
  Solution s = solve(n, unknowns);
  for (Value& a : values) {
    const double residual = a.velocity - s.u * a.x - s.v * a.y - s.w * a.z;
    a.square = a.weight * residual * residual;
  }
  for (const Value& a : std::span(values).first(kept)) s.squares += a.square;
  return s;
}

// With fewer values than this, some of any pure noise would fit well by chance.
Index fewest_kept(Index count, Index unknowns) { return std::max(unknowns + 4, ceil_div(7 * count, 10)); }

// Whether there could be an outlier. In a small scan, one can hide by pulling the plain fit towards itself.
bool is_suspect(const Solution& s, double greatest_square, Index unknowns, const Limits& limits) {
  const auto count = static_cast<Index>(s.count);
  if (limits.outlier_limit == kInfinity || s.condition == kInfinity) return false;
  if (fewest_kept(count, unknowns) >= count) return false;
  const double rms = std::sqrt(s.squares / s.weight);
  const double limit =
      std::max(limits.min_outlier, 2 * rms < limits.min_outlier ? limits.outlier_limit * rms : 0);
  return std::sqrt(greatest_square * s.count / s.weight) > limit * (1 - 1.5 * unknowns / s.count);
}

// Trims to the values that fit best, since outliers mask one another in a plain fit. Then takes back every
// value that the fit to the others predicts well enough, until none is added.
Solution fit_robustly(std::vector<Value>& values, Index unknowns, const Limits& limits) {
  constexpr int kMostTrims = 8;
  const Solution plain = refit(values, std::ssize(values), unknowns);
  Index kept = fewest_kept(std::ssize(values), unknowns);
  Solution s = plain;
  for (int trim = 0; trim < kMostTrims; ++trim) {
    std::ranges::nth_element(values, values.begin() + kept, {}, &Value::square);
    const double before = s.squares;
    s = refit(values, kept, unknowns);
    if (s.condition == kInfinity) return plain;
    if (s.squares > 0.9 * before) break;
  }
  const double smallest = limits.min_outlier * limits.min_outlier * plain.weight / plain.count;
  while (true) {
    const double limit = limits.outlier_limit * limits.outlier_limit * s.squares / (kept - unknowns);
    const auto agrees = [&](const Value& a) {
      const double leverage = a.weight * (s.xx * a.x * a.x + s.yy * a.y * a.y + s.zz * a.z * a.z +
                                          2 * (s.xy * a.x * a.y + s.xz * a.x * a.z + s.yz * a.y * a.z));
      return a.square <= std::max(smallest, limit * (1 + leverage));
    };
    const Index grown = std::partition(values.begin() + kept, values.end(), agrees) - values.begin();
    if (grown == kept) return s;
    kept = grown;
    s = refit(values, kept, unknowns);
  }
}

template <class T>
void gather(const Tile<T>& tile, Index level, std::vector<Value>& values) {
  values.clear();
  for (Index ray = 0; ray < tile.rays; ++ray) {
    const Index at = ray * tile.stride + level;
    const double velocity = tile.velocity[at], weight = tile.weights ? tile.weights[at] : 1;
    const double* beam = tile.beam + 3 * ray;
    if (std::abs(velocity) < kFillSpeed && weight > 0) {
      values.push_back({beam[0], beam[1], beam[2], velocity, weight});
    }
  }
}

void write(const Solution& s, double valid, const Scan& scan, const Limits& limits, const Fit& result,
           Index index, Index level) {
  const double spare = s.count - scan.unknowns;
  const Index rays = scan.stop - scan.first;
  // With as many values as unknowns, even noise fits perfectly. Allow that only if the scan has no more rays.
  const bool enough = spare >= (rays > scan.unknowns ? 1 : 0) && valid >= limits.min_valid * rays;
  const bool solved = s.condition < kInfinity;
  const double residual = solved ? std::sqrt(s.squares / s.weight) : kNaN<double>;
  const std::uint16_t flag = !enough                              ? kTooFewData
                             : s.condition > limits.max_condition ? kIllConditioned
                             : residual > limits.max_residual     ? kPoorFit
                                                                  : 0;
  const double level_wind = flag == 0 ? 1 : kNaN<double>;
  const double upward_wind = scan.unknowns == 3 ? level_wind : kNaN<double>;
  const double variance = spare > 0 ? s.squares / spare : kNaN<double>;
  result.wind(0, index, level) = s.u * level_wind;
  result.wind(1, index, level) = s.v * level_wind;
  result.wind(2, index, level) = s.w * upward_wind;
  result.covariance(0, index, level) = variance * s.xx * level_wind;
  result.covariance(1, index, level) = variance * s.yy * level_wind;
  result.covariance(2, index, level) = variance * s.zz * upward_wind;
  result.covariance(3, index, level) = variance * s.xy * level_wind;
  result.residual(index, level) = residual;
  result.condition(index, level) = solved ? s.condition : kNaN<double>;
  result.used(index, level) = static_cast<std::int32_t>(s.count);
  result.rejected(index, level) = static_cast<std::int32_t>(valid - s.count);
  result.flag(index, level) = flag;
}

template <class T>
void fit_tile(const Tile<T>& tile, const Scan& scan, const Limits& limits, const Fit& result, Index index,
              Index first_level, std::vector<Value>& values) {
  double sums[kTerms][kTile], wind[3][kTile] = {}, squares[kTile], greatest[kTile];
  Solution solutions[kTile];
  LIDARCORE_DISPATCH(sum_normal_equations<T>)(tile, sums);
  for (Index i = 0; i < tile.levels; ++i) {
    const Solution& s = solutions[i] =
        solve({sums[0][i], sums[1][i], sums[2][i], sums[3][i], sums[4][i], sums[5][i], sums[6][i], sums[7][i],
               sums[8][i], sums[9][i], sums[10][i]},
              scan.unknowns);
    wind[0][i] = s.u, wind[1][i] = s.v, wind[2][i] = s.w;
  }
  LIDARCORE_DISPATCH(sum_residuals<T>)(tile, wind, squares, greatest);
  for (Index i = 0; i < tile.levels; ++i) {
    Solution& s = solutions[i];
    s.squares = squares[i];
    const double valid = s.count;
    if (is_suspect(s, greatest[i], scan.unknowns, limits)) {
      gather(tile, i, values);
      s = fit_robustly(values, scan.unknowns, limits);
    }
    write(s, valid, scan, limits, result, index, first_level + i);
  }
}

}  // namespace

template <class T>
void fit(View<const T, 2> velocity, View<const T, 2> weights, View<const double, 2> beam,
         std::span<const Scan> scans, const Limits& limits, const Fit& result, const Execution& execution) {
  const auto [rays, levels] = velocity.shape;
  require(levels < 2 || velocity.stride[1] == 1, "each ray's velocities must be contiguous");
  require(!weights.data ||
              (weights.shape == velocity.shape && (rays < 2 || weights.stride[0] == velocity.stride[0]) &&
               (levels < 2 || weights.stride[1] == 1)),
          "the weights must be laid out like the velocities");
  require(
      beam.shape == std::array<Index, 2>{rays, 3} && beam.stride[1] == 1 && (rays < 2 || beam.stride[0] == 3),
      "each ray needs a beam vector");
  Index work = 0;
  for (const Scan& scan : scans) {
    require(0 <= scan.first && scan.first <= scan.stop && scan.stop <= rays, "a scan lies outside the rays");
    require(scan.unknowns == 2 || scan.unknowns == 3, "a fit has two or three unknowns");
    work += (scan.stop - scan.first + 16) * levels;
  }
  constexpr Index kWorkPerTask = 1 << 16;
  const Index tiles = ceil_div(levels, kTile), all = std::ssize(scans) * tiles;
  if (all == 0) return;
  const Index batch = std::max<Index>(1, kWorkPerTask * all / work);
  parallel_for(ceil_div(all, batch), execution.limited(work, 4 * kWorkPerTask), [&](Index task, int) {
    std::vector<Value> values;
    for (Index i = task * batch; i < std::min(all, (task + 1) * batch); ++i) {
      const Scan& scan = scans[i / tiles];
      const Index level = i % tiles * kTile, offset = scan.first * velocity.stride[0] + level;
      const Tile<T> tile{velocity.data + offset,     weights.data ? weights.data + offset : nullptr,
                         beam.data + 3 * scan.first, velocity.stride[0],
                         scan.stop - scan.first,     std::min(kTile, levels - level)};
      fit_tile(tile, scan, limits, result, i / tiles, level, values);
    }
  });
}

template void fit(View<const float, 2>, View<const float, 2>, View<const double, 2>, std::span<const Scan>,
                  const Limits&, const Fit&, const Execution&);
template void fit(View<const double, 2>, View<const double, 2>, View<const double, 2>, std::span<const Scan>,
                  const Limits&, const Fit&, const Execution&);

void mark_returns(std::span<const double> azimuth, double tolerance, std::span<bool> starts) {
  require(azimuth.size() == starts.size(), "each ray needs an azimuth");
  require(tolerance >= 0.5 && tolerance <= 90, "the tolerance must be between 0.5 and 90 degrees");
  // Azimuths that count as different are over half a degree apart, so each gets its own slot.
  constexpr int kSlots = 720;
  struct Stop {
    Index scan = -1;
    double azimuth = 0;
  };
  std::vector<Stop> stops(kSlots);
  const int reach = static_cast<int>(2 * tolerance) + 1;
  Index scan = 0;
  Stop current;
  for (std::size_t ray = 0; ray < azimuth.size(); ++ray) {
    scan += starts[ray];
    const double angle = azimuth[ray];
    if (!(angle >= 0 && angle < 360)) continue;
    const auto is_here = [&](const Stop& stop) {
      return stop.scan == scan && 180 - std::abs(180 - std::abs(stop.azimuth - angle)) <= tolerance;
    };
    if (is_here(current)) continue;
    const int slot = static_cast<int>(2 * angle);
    for (int near = slot - reach; near <= slot + reach && !starts[ray]; ++near) {
      starts[ray] = is_here(stops[(near + kSlots) % kSlots]);
      scan += starts[ray];
    }
    stops[slot] = current = {scan, angle};
  }
}

}  // namespace lidarcore::profile
