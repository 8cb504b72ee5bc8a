#include "mast/events.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <numeric>

#include "base/buffer.hpp"
#include "base/error.hpp"

namespace lidarcore {
namespace {

struct Total {
  double sum, count;
  double mean() const { return count > 0 ? sum / count : kNaN<double>; }
};

struct Peak {
  Index place, pairs;
};

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "mast/events_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kWidest = kWidestVector / sizeof(double);
constexpr Index kPadding = 4 * kWidest;
constexpr Index kWindowsPerTask = 16384;  // the copy that a task works on stays in the second-level cache
constexpr Index kBlocksPerTask = 64;
constexpr double kMostSteps = 1e7;

using Row = std::vector<double>;

void check(const WindRecord& record) {
  require(std::ssize(record.time) == record.speed.size(), "time and speed differ in length");
  require(record.step > 0 && std::isfinite(record.step), "the step must be positive");
}

// Whether no sample is missing from `first` to `last`.
bool unbroken(const WindRecord& record, Index first, Index last) {
  const auto span = static_cast<double>(record.time[last] - record.time[first]);
  return std::abs(span - static_cast<double>(last - first) * record.step) < 0.5 * record.step;
}

// The first sample at or after `time`, among those from `first` up to `end`.
Index first_from(const WindRecord& record, std::int64_t time, Index first, Index end) {
  if (first == end || record.time[first] >= time) return first;
  // First try where it would lie with no sample missing. A search would touch memory that is otherwise never
  // read.
  const double steps = std::ceil(static_cast<double>(time - record.time[first]) / record.step);
  const Index guess = first + static_cast<Index>(std::min(steps, static_cast<double>(end - first)));
  if (record.time[guess - 1] < time && (guess == end || record.time[guess] >= time)) return guess;
  const auto begin = record.time.begin();
  return std::lower_bound(begin + first, begin + end, time) - begin;
}

void copy_padded(View<const double, 1> values, Index first, Index end, Index size, Row& to) {
  to.resize(size + kPadding);
  if (values.stride[0] == 1) {
    std::copy_n(values.data + first, end - first, to.begin());
  } else {
    for (Index i = first; i < end; ++i) to[i - first] = values(i);
  }
  std::fill(to.begin() + (end - first), to.end(), kNaN<double>);
}

double dot(const Row& a, const Row& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

// Removes the part along the unit vector `other`, normalises the rest, and returns the length that it had. If
// only rounding errors are left, that is zero.
double orthonormalise(Row& row, const Row& other) {
  const double shared = dot(row, other);
  for (std::size_t k = 0; k < row.size(); ++k) row[k] -= shared * other[k];
  const double length = std::sqrt(dot(row, row));
  for (double& value : row) value = length > 1e-6 ? value / length : 0;
  return length;
}

// The shifted copies of a shape are vectors close to one plane, spanned by their mean and their change with
// the shift. If a window is within some angle of a shape, it is within that angle plus the shape's own angle
// of the plane. So two dot products for each window rule out nearly all windows, and never a gust.
struct Shapes {
  Index count, length, width;
  Row columns;  // (length, width): zero mean and unit length
  Row norms;
  std::vector<float> plane;  // two unit vectors, one after the other
  float bound;

  Shapes(View<const double, 2> shapes, double threshold)
      : count(shapes.shape[0]),
        length(shapes.shape[1]),
        width(round_up(count, kWidest)),
        columns(length * width) {
    Row along(length), across(length);
    const Row constant(length, 1 / std::sqrt(static_cast<double>(length)));
    std::vector<Row> units(count, Row(length));
    for (Index shape = 0; shape < count; ++shape) {
      for (Index k = 0; k < length; ++k) units[shape][k] = shapes(shape, k);
      norms.push_back(orthonormalise(units[shape], constant));
      require(norms.back() > 1e-6 && std::isfinite(norms.back()), "a shape must be finite and vary");
      for (Index k = 0; k < length; ++k) {
        columns[k * width + shape] = units[shape][k];
        along[k] += units[shape][k];
        across[k] += units[shape][k] * static_cast<double>(2 * shape + 1 - count);
      }
    }
    orthonormalise(along, constant);
    orthonormalise(across, along);
    double inside = 1;
    for (const Row& unit : units) inside = std::min(inside, std::hypot(dot(unit, along), dot(unit, across)));
    const double cosine = std::cos(std::acos(inside) + std::acos(std::sqrt(threshold)));
    const double rounding = 1e-5 * static_cast<double>(length);  // far more than single precision loses
    bound = static_cast<float>(cosine * std::abs(cosine) - rounding);
    plane.assign(along.begin(), along.end());
    plane.insert(plane.end(), across.begin(), across.end());
  }
};

bool fits_better(const Gust& a, const Gust& b) {
  const double gain = std::abs(a.correlation) - std::abs(b.correlation);
  return gain > 0 || (gain == 0 && a.first < b.first);
}

bool is_best(const std::vector<Gust>& matches, Index index, Index length) {
  const Gust& match = matches[index];
  for (const Index way : {-1, 1}) {
    for (Index other = index + way; other >= 0 && other < std::ssize(matches); other += way) {
      if (std::abs(matches[other].first - match.first) >= length) break;
      if (fits_better(matches[other], match)) return false;
    }
  }
  return true;
}

}  // namespace

GustSearch find_gusts(const WindRecord& record, View<const double, 2> shapes, double threshold,
                      double surroundings, const Execution& execution) {
  check(record);
  require(shapes.shape[0] >= 1 && shapes.shape[1] >= 3, "a shape needs at least three samples");
  require(shapes.size() <= kMostSteps, "the shapes are too long");
  require(threshold > 0 && threshold <= 1, "the threshold must be above 0 and at most 1");
  require(surroundings >= 0 && surroundings / record.step <= kMostSteps, "the surroundings are too long");
  const Shapes set(shapes, threshold);
  const Index size = record.speed.size(), length = set.length;
  const Index reach = static_cast<Index>(surroundings / record.step) + 2 * length;
  const Index tasks = ceil_div(size, kWindowsPerTask);
  const auto add = LIDARCORE_DISPATCH(mark_and_add);
  const auto sift_windows = LIDARCORE_DISPATCH(find_candidates);
  const auto project_window = LIDARCORE_DISPATCH(project);

  struct Scratch {
    Row values, products;
    std::vector<float> steps;
    std::vector<std::int32_t> passed;
    std::vector<Gust> matches;
  };
  const Execution workers = execution.limited(tasks, 4);
  std::vector<Scratch> scratches(workers.threads);
  std::vector<GustSearch> parts(tasks);
  parallel_for(tasks, workers, [&](Index task, int worker) {
    auto& [values, products, steps, passed, matches] = scratches[worker];
    const Index first = task * kWindowsPerTask, end = std::min(first + kWindowsPerTask, size);
    const Index origin = std::max<Index>(first - reach, 0), stop = std::min(end + reach, size);
    copy_padded(record.speed, origin, stop, stop - origin + 2 * length, values);
    add(values.data(), first - origin);
    add(&values[end - origin], stop - end);
    parts[task].valid_samples = static_cast<Index>(add(&values[first - origin], end - first).count);

    // The windows that overlap this task's own compete with them.
    const Index from = std::max<Index>(first - length, 0), windows = end + length - from;
    passed.resize(windows + kPadding);
    steps.resize(windows + length + kPadding);
    products.resize(set.width);
    matches.clear();
    const Index count = sift_windows(&values[from - origin], windows, length, set.plane.data(),
                                     &set.plane[length], set.bound, steps.data(), passed.data());
    for (Index i = 0; i < count; ++i) {
      const Index start = from + passed[i];
      const double* window = &values[start - origin];
      const double squares = project_window(window, length, set.columns.data(), set.width, products.data());
      double largest = 0;
      for (Index shape = 0; shape < set.count; ++shape)
        largest = std::max(largest, std::abs(products[shape]));
      if (!(largest * largest > threshold * squares) || !unbroken(record, start, start + length - 1))
        continue;
      Index best = 0;
      while (std::abs(products[best]) != largest) ++best;
      const auto [lowest, highest] = std::ranges::minmax(std::span(window, length));
      matches.push_back({start, best, std::clamp(products[best] / std::sqrt(squares), -1.0, 1.0),
                         products[best] / set.norms[best], lowest, highest, 0});
    }

    for (Index i = 0; i < std::ssize(matches); ++i) {
      Gust gust = matches[i];
      if (gust.first < first || gust.first >= end || !is_best(matches, i, length)) continue;
      const std::int64_t middle = record.time[gust.first + length / 2], half = std::llround(surroundings);
      const Index left = first_from(record, middle - half, origin, stop);
      const Index right = first_from(record, middle + half, left, stop);
      gust.mean_speed = add(&values[left - origin], right - left).mean();
      parts[task].gusts.push_back(gust);
    }
  });

  GustSearch result{{}, 0};
  for (const GustSearch& part : parts) {
    result.gusts.insert(result.gusts.end(), part.gusts.begin(), part.gusts.end());
    result.valid_samples += part.valid_samples;
  }
  return result;
}

std::vector<Change> largest_changes(const WindRecord& record, View<const double, 1> direction,
                                    std::span<const std::int64_t> edges, Index lag, Largest which,
                                    const Execution& execution) {
  check(record);
  const Index size = record.speed.size(), blocks = std::max<Index>(std::ssize(edges) - 1, 0);
  require(direction.size() == size, "speed and direction differ in length");
  require(lag >= 1 && lag <= kMostSteps, "the lag must be between 1 and ten million steps");
  for (Index block = 0; block < blocks; ++block) {
    const double steps =
        (static_cast<double>(edges[block + 1]) - static_cast<double>(edges[block])) / record.step;
    require(steps > 0 && steps <= kMostSteps, "a block must span between 1 and ten million steps");
  }
  const auto add = LIDARCORE_DISPATCH(mark_and_add);
  const auto search =
      which == Largest::turn ? LIDARCORE_DISPATCH(steepest<true>) : LIDARCORE_DISPATCH(steepest<false>);

  std::vector<Change> changes(blocks);
  const Index tasks = ceil_div(blocks, kBlocksPerTask);
  parallel_for(tasks, execution.limited(tasks, 4), [&](Index task, int) {
    Row speeds, directions;
    Index end = first_from(record, edges[task * kBlocksPerTask], 0, size);
    for (Index block = task * kBlocksPerTask; block < std::min((task + 1) * kBlocksPerTask, blocks);
         ++block) {
      const Index first = end;
      end = first_from(record, edges[block + 1], first, size);
      Change& change = changes[block] = {edges[block], kNaN<double>, kNaN<double>, kNaN<double>, 0};
      if (first == end) continue;
      const auto place = [&](Index i) -> Index {
        return std::llround(static_cast<double>(record.time[i] - record.time[first]) / record.step);
      };
      const Index count = place(end - 1) + 1, stop = std::min(end + lag, size);
      if (count == end - first && unbroken(record, first, stop - 1)) {
        copy_padded(record.speed, first, stop, count + lag, speeds);
        copy_padded(direction, first, stop, count + lag, directions);
      } else {
        speeds.assign(count + lag + kPadding, kNaN<double>);
        directions = speeds;
        for (Index i = first; i < size && place(i) >= 0 && place(i) < count + lag; ++i) {
          speeds[place(i)] = record.speed(i);
          directions[place(i)] = direction(i);
        }
      }
      add(&speeds[count], lag);
      change.mean_speed = add(speeds.data(), count).mean();
      const auto [at, pairs] = search(which == Largest::turn ? directions.data() : speeds.data(), count, lag);
      if (pairs == 0) continue;
      change.start = record.time[first] + std::llround(static_cast<double>(at) * record.step);
      change.rise = speeds[at + lag] - speeds[at];
      change.turn = std::remainder(directions[at + lag] - directions[at], 360.0);
      change.pairs = pairs;
    }
  });
  return changes;
}

}  // namespace lidarcore
