// Stawiarski (2014), section 6.2.2, with positions between samples so that lengths carry no bias from the
// grid.
#include <algorithm>
#include <cmath>

#include "base/error.hpp"
#include "structures/wavelet/plan.hpp"

namespace lidarcore::wavelet {
namespace {

constexpr double kRounding = 1e-4;  // of the largest coefficient: weaker crossings are noise in a flat row

// The coefficients of one row at one scale.
template <class T>
struct Line {
  Line(Kind kind, Ends ends, View<const T, 1> row, double scale, const Scratch<T>& scratch)
      : values(row.size()) {
    const Plan<T> plan(kind, ends, row.size(), {&scale, 1});
    Pyramid<T> pyramid;
    plan.load(row, Trend::remove, pyramid);
    for (Index at = 0; at < row.size(); at += kPiece) {
      T* result = &values[at];
      plan.compute(plan.blocks()[0], pyramid, at, std::min(kPiece, row.size() - at), &result, scratch);
    }
    gaps = std::move(pyramid.gaps);
  }

  // A second period follows the first.
  double operator[](Index i) const { return values[i < std::ssize(values) ? i : i % std::ssize(values)]; }

  bool gap_within(double from, double to) const {
    const auto meets = [&](double shift) {
      const auto gap = std::ranges::partition_point(gaps, [&](Gap g) { return g.end + shift <= from; });
      return gap != gaps.end() && gap->begin + shift < to + 1;
    };
    return meets(0) || meets(std::ssize(values));
  }

  std::vector<T> values;
  std::vector<Gap> gaps;
};

template <class T>
void add_ramps(Ends ends, View<const T, 1> samples, Index row, double scale, double cutoff,
               const Scratch<T>& scratch, std::vector<Ramp>& ramps) {
  const Line<T> wave(Kind::wave, ends, samples, scale, scratch),
      mhat(Kind::mhat, ends, samples, scale, scratch);
  const Index n = samples.size();
  const bool periodic = ends == Ends::periodic;
  Index first = n, last = -1;  // known samples
  double largest = 0;
  for (Index i = 0; i < n; ++i) {
    if (!std::isfinite(samples(i))) continue;
    first = std::min(first, i), last = i;
    largest = std::max(largest, wave[i]);
  }
  if (largest <= 0) return;

  const std::size_t before = ramps.size();
  const Index stop = periodic ? 2 * n : n - 1;
  for (Index i = 0; i < (periodic ? n : n - 1); ++i) {
    if (!(mhat[i] > 0 && mhat[i + 1] <= 0)) continue;
    const double share = mhat[i] / (mhat[i] - mhat[i + 1]), start = i + share;
    const double strength = (wave[i] + share * (wave[i + 1] - wave[i])) / largest;
    if (strength < std::max(cutoff, kRounding) || mhat.gap_within(start, start)) continue;

    Index peak = i + 2;
    while (peak < stop && !(mhat[peak] > mhat[peak - 1] && mhat[peak] >= mhat[peak + 1])) ++peak;
    double end = stop;
    if (peak < stop) {
      const double rise = mhat[peak] - mhat[peak - 1], fall = mhat[peak] - mhat[peak + 1];
      end = peak + (rise - fall) / (2 * (rise + fall));
    }
    const bool at_end = !periodic && (start - scale < first || end + scale > last);
    const bool in_gap = mhat.gap_within(start, periodic ? end : std::min<double>(end, last));
    ramps.push_back(
        {row, start, end - start, kNaN<double>, strength, static_cast<std::uint16_t>(at_end + 2 * in_gap)});
  }
  for (std::size_t i = before; i < ramps.size(); ++i) {
    const bool is_last = i + 1 == ramps.size();
    if (is_last && !periodic) break;
    const double next = is_last ? ramps[before].start + n : ramps[i + 1].start;
    if (!mhat.gap_within(ramps[i].start, next)) ramps[i].spacing = next - ramps[i].start;
  }
}

}  // namespace

template <class T>
std::vector<Ramp> find_ramps(Ends ends, View<const T, 2> signal, std::span<const double> scales,
                             double cutoff, const Execution& execution) {
  const Index rows = signal.shape[0], batch = std::max<Index>(16384 / (signal.shape[1] + 1), 1);
  require(std::ssize(scales) == rows, "each row needs one scale");
  require(cutoff >= 0 && cutoff <= 1, "the cutoff must be between 0 and 1");
  std::vector<std::vector<Ramp>> found(ceil_div(rows, batch));
  const Execution limited = execution.limited(std::ssize(found), 1);
  const std::vector<Scratch<T>> scratch(limited.threads);
  parallel_for(std::ssize(found), limited, [&](Index task, int worker) {
    for (Index row = task * batch; row < std::min(rows, (task + 1) * batch); ++row) {
      if (std::isnan(scales[row])) continue;
      add_ramps(ends, signal[row], row, scales[row], cutoff, scratch[worker], found[task]);
    }
  });
  std::vector<Ramp> ramps;
  for (const std::vector<Ramp>& some : found) ramps.insert(ramps.end(), some.begin(), some.end());
  return ramps;
}

template std::vector<Ramp> find_ramps(Ends, View<const float, 2>, std::span<const double>, double,
                                      const Execution&);
template std::vector<Ramp> find_ramps(Ends, View<const double, 2>, std::span<const double>, double,
                                      const Execution&);

}  // namespace lidarcore::wavelet
