#include "spline/gaps.hpp"

#include <algorithm>
#include <cmath>

#define LIDARCORE_KERNEL "spline/gaps_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr Index kSize = GapRun::kSize;

// The neighbour on one side, or the index itself if there is none.
Index beside(Index i, int side, Index n, bool periodic) {
  if (side == 0) return i > 0 ? i - 1 : periodic ? n - 1 : i;
  return i < n - 1 ? i + 1 : periodic ? 0 : i;
}

template <class T>
std::array<bool, 2> estimate(View<T, 3> values, const std::array<bool, 3>& periodic, const GapRun& run,
                             T* to) {
  const auto [nz, ny, nx] = values.shape;
  const Index count = std::min(kSize, nx - run.i);
  const T* own = &values(run.k, run.j, run.i);
  const T* sides[3][2];
  for (int side = 0; side < 2; ++side) {
    sides[0][side] = &values(beside(run.k, side, nz, periodic[0]), run.j, run.i);
    sides[1][side] = &values(run.k, beside(run.j, side, ny, periodic[1]), run.i);
  }
  // Runs at the ends of a row are copied, with their neighbours along it.
  T row[kSize + 2], others[4][kSize], padded[kSize];
  const T* middle = own;
  if (run.i == 0 || run.i + kSize >= nx) {
    std::ranges::fill(row, T(0));
    std::copy_n(own, count, row + 1);
    row[0] = values(run.k, run.j, beside(run.i, 0, nx, periodic[2]));
    row[count + 1] = values(run.k, run.j, beside(run.i + count - 1, 1, nx, periodic[2]));
    middle = row + 1;
    std::ranges::fill(padded, T(0));  // so that nothing beyond the row counts as a gap
    std::copy_n(std::exchange(own, padded), count, padded);
    for (int i = 0; i < 4 && count < kSize; ++i) {
      std::ranges::fill(others[i], T(0));
      std::copy_n(std::exchange(sides[i / 2][i % 2], others[i]), count, others[i]);
    }
  }
  sides[2][0] = middle - 1;
  sides[2][1] = middle + 1;
  return LIDARCORE_DISPATCH(estimate_run<T>)(own, sides, to);
}

}  // namespace

template <class T>
std::vector<GapRun> fill_gaps(View<T, 3> values, const std::array<bool, 3>& periodic, Index depth, T rest) {
  std::vector<GapRun> runs;
  LIDARCORE_DISPATCH(find_gaps<T>)(values, runs);
  if (runs.empty()) return runs;

  // Only a run that has changed, or lies beside one, is looked at again.
  enum State : std::uint8_t { known, waiting, queued };
  const std::array<Index, 3> shape{values.shape[0], values.shape[1], ceil_div(values.shape[2], kSize)};
  std::vector<State> memory(shape[0] * shape[1] * shape[2], known);
  const auto states = View<State, 3>::dense(memory.data(), shape);
  std::vector<GapRun> layer = runs, changed;
  std::vector<std::array<T, kSize>> estimates;
  estimates.reserve(runs.size());
  const auto queue = [&](Index k, Index j, Index run) {
    if (states(k, j, run) != waiting) return;
    states(k, j, run) = queued;
    layer.push_back({static_cast<std::int32_t>(k), static_cast<std::int32_t>(j),
                     static_cast<std::int32_t>(run * kSize), 0});
  };
  for (; depth > 0 && !layer.empty(); --depth, changed.clear(), estimates.clear()) {
    for (const GapRun& run : layer) {
      std::array<T, kSize> estimated;  // NOLINT(cppcoreguidelines-pro-type-member-init)
      const auto [filled, left] = estimate(values, periodic, run, estimated.data());
      states(run.k, run.j, run.i / kSize) = left ? waiting : known;
      if (!filled) continue;
      changed.push_back(run);
      estimates.push_back(estimated);
    }
    layer.clear();
    for (std::size_t n = 0; n < changed.size(); ++n) {
      const Index k = changed[n].k, j = changed[n].j, i = changed[n].i, run = i / kSize;
      std::copy_n(estimates[n].data(), std::min(kSize, values.shape[2] - i), &values(k, j, i));
      queue(k, j, run);
      for (int side = 0; side < 2; ++side) {
        queue(beside(k, side, shape[0], periodic[0]), j, run);
        queue(k, beside(j, side, shape[1], periodic[1]), run);
        queue(k, j, beside(run, side, shape[2], periodic[2]));
      }
    }
  }
  for (const GapRun& run : runs) {
    if (states(run.k, run.j, run.i / kSize) == known) continue;
    T* const row = &values(run.k, run.j, 0);
    run.each([&](Index i) { row[i] = std::isfinite(row[i]) ? row[i] : rest; });
  }
  return runs;
}

template std::vector<GapRun> fill_gaps(View<float, 3>, const std::array<bool, 3>&, Index, float);
template std::vector<GapRun> fill_gaps(View<double, 3>, const std::array<bool, 3>&, Index, double);

}  // namespace lidarcore
