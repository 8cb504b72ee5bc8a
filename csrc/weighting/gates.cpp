#include "weighting/gates.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/buffer.hpp"
#include "base/error.hpp"

namespace lidarcore {
constexpr Index kFilterBlock = 128;
}

#define LIDARCORE_KERNEL "weighting/gates_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr double kMostWeights = 5e7;
constexpr int kOrder = 6;  // samples in the local polynomial

struct Stencil {
  Index first;
  std::vector<double> weights;
};

// A wide pulse is smooth enough for the trapezoidal rule, whose weights are its own values. Any other
// weighting is integrated against the local polynomials through the samples, which stays accurate at
// edges and narrow peaks.
Stencil discretise(const Weighting& weighting, double range, double origin, double spacing) {
  const auto [near, far] = weighting.support(range);
  const double centre = (range - origin) / spacing;
  require(std::abs(centre) < 1e12, "a gate lies too many samples away");
  Stencil stencil{static_cast<Index>(std::floor(centre + near / spacing)) - kOrder / 2, {}};
  std::vector<double>& weights = stencil.weights;
  weights.resize(static_cast<std::size_t>((far - near) / spacing) + kOrder + 3);

  if (spacing <= weighting.smooth_spacing()) {
    for (Index i = 0; i < std::ssize(weights); ++i) {
      weights[i] = weighting.density((stencil.first + i - centre) * spacing, range);
    }
  } else {
    weighting.integrate(range, origin - range, spacing, [&](double offset, double weight) {
      const double at = centre + offset / spacing - stencil.first;
      const Index left = static_cast<Index>(at) - (kOrder / 2 - 1);
      for (int i = 0; i < kOrder; ++i) {
        double numerator = weight, denominator = 1;
        for (int j = 0; j < kOrder; ++j) {
          numerator *= j == i ? 1 : at - (left + j);
          denominator *= j == i ? 1 : i - j;
        }
        weights[left + i] += numerator / denominator;
      }
    });
  }

  const double sum = std::accumulate(weights.begin(), weights.end(), 0.0);
  const auto significant = [&](double weight) { return std::abs(weight) > 1e-13 * sum; };
  weights.erase(std::find_if(weights.rbegin(), weights.rend(), significant).base(), weights.end());
  const auto begin = std::find_if(weights.begin(), weights.end(), significant);
  stencil.first += begin - weights.begin();
  weights.erase(weights.begin(), begin);
  for (double& weight : weights) weight /= sum;
  return stencil;
}

void check_sample_count(const Weighting& weighting, std::span<const double> ranges, double spacing) {
  require(spacing > 0 && !ranges.empty(), "gates need ranges and a positive spacing");
  double count = 0;
  for (const double range : ranges) {
    const auto [near, far] = weighting.support(range);
    count += (far - near) / spacing;
  }
  require(count < kMostWeights, "the gates span more than 5e7 samples: use fewer or shorter gates");
}

template <class T>
void convolve_gates(const Gates<T>& gates, View<const T, 2> profiles, double start, double max_loss,
                    View<T, 2> result, const Execution& execution) {
  std::vector<Index> source;
  for (const double distance : gates.distances())
    source.push_back(std::llround((distance - start) / gates.spacing()));
  const Index samples = std::ssize(source), rows = profiles.shape[0], block = ceil_div(1 << 15, samples);
  parallel_for(ceil_div(rows, block), execution, [&](Index task, int) {
    std::vector<T> known(samples + Gates<T>::kPad), unknown(known), lost(gates.size());
    for (Index row = task * block; row < std::min(rows, (task + 1) * block); ++row) {
      for (Index i = 0; i < samples; ++i) {
        const T value = source[i] >= 0 && source[i] < profiles.shape[1] ? profiles(row, source[i]) : kNaN<T>;
        known[i] = std::isfinite(value) ? value : 0;
        unknown[i] = std::isfinite(value) ? 0 : 1;
      }
      T* const out = &result(row, 0);
      std::fill_n(out, gates.size(), T(0));
      std::fill(lost.begin(), lost.end(), T(0));
      gates.add(known.data(), out);
      gates.add(unknown.data(), lost.data());
      for (Index g = 0; g < gates.size(); ++g) out[g] *= renormalisation(lost[g], max_loss);
    }
  });
}

// The same stencil at every sample, so vectors can run across the results.
template <class T>
void convolve_everywhere(const Stencil& stencil, View<const T, 2> profiles, double max_loss,
                         View<T, 2> result, const Execution& execution) {
  const std::vector<T> taps(stencil.weights.begin(), stencil.weights.end());
  const Index rows = profiles.shape[0], n = profiles.shape[1], tap_count = std::ssize(taps);
  const Index length = std::min<Index>(round_up(n, kFilterBlock), 2048), segments = ceil_div(n, length);

  // The weight that falls beyond the ends is the same for every profile.
  std::vector<double> before(tap_count + 1);
  std::partial_sum(stencil.weights.begin(), stencil.weights.end(), before.begin() + 1);
  const auto beyond_ends = [&](Index i) {
    const auto tap = [&](Index sample) {
      return std::clamp<Index>(sample - i - stencil.first, 0, tap_count);
    };
    return T(before[tap(0)] + (before[tap_count] - before[tap(n)]));
  };
  const auto end_factors = [&](Index begin, Index count, T* factors) {
    for (Index i = 0; i < count; ++i) factors[i] = renormalisation(beyond_ends(begin + i), max_loss);
  };

  const Index block = std::max<Index>(1, (1 << 17) / length), pieces = rows * segments;
  parallel_for(ceil_div(pieces, block), execution, [&](Index task, int) {
    std::vector<T> samples(length + tap_count), factors(length);
    const Buffer<T> sums(length);
    Index factors_begin = -1;
    for (Index piece = task * block; piece < std::min(pieces, (task + 1) * block); ++piece) {
      const Index row = piece % rows, begin = piece / rows * length, count = std::min(length, n - begin);
      const Index shift = begin + stencil.first, size = std::ssize(samples);
      const Index from = std::clamp<Index>(-shift, 0, size), to = std::clamp<Index>(n - shift, from, size);
      const T* const profile = &profiles(row, std::clamp<Index>(shift, 0, n - 1));
      std::fill(samples.begin(), samples.begin() + from, T(0));
      std::fill(samples.begin() + to, samples.end(), T(0));
      const bool gaps = LIDARCORE_DISPATCH(copy_known<T>)(profile, to - from, samples.data() + from);
      T* const out = &result(row, begin);
      const T* const upcoming = row + 1 < rows ? profile + profiles.stride[0] : profile + count;
      const auto filter = [&](T* to) {
        LIDARCORE_DISPATCH(filter<T>)(taps.data(), tap_count, samples.data(), count, to, upcoming);
      };
      const bool whole_blocks = count % kFilterBlock == 0;
      filter(whole_blocks ? out : sums.data());
      if (!whole_blocks) std::copy_n(sums.data(), count, out);
      if (gaps) {
        for (Index i = from; i < to; ++i) samples[i] = std::isfinite(profile[i - from]) ? 0 : 1;
        filter(sums.data());
        for (Index i = 0; i < count; ++i)
          out[i] *= renormalisation(sums[i] + beyond_ends(begin + i), max_loss);
      } else {
        // Only the gates near the ends lose anything.
        const Index head = std::min(from, count), tail = std::clamp(to - tap_count + 1, head, count);
        if (std::exchange(factors_begin, begin) != begin) {
          end_factors(begin, head, factors.data());
          end_factors(begin + tail, count - tail, factors.data() + tail);
        }
        for (Index i = 0; i < head; ++i) out[i] *= factors[i];
        for (Index i = tail; i < count; ++i) out[i] *= factors[i];
      }
    }
  });
}

}  // namespace

template <class T>
Gates<T>::Gates(const Weighting& weighting, std::span<const double> ranges, double origin, double spacing)
    : spacing_(spacing) {
  check_sample_count(weighting, ranges, spacing);
  std::vector<Index> used;
  for (const double range : ranges) {
    const Stencil stencil = discretise(weighting, range, origin, spacing);
    append(stencil.first, stencil.weights);
    for (Index i = 0; i < std::ssize(stencil.weights); ++i) used.push_back(stencil.first + i);
  }
  std::sort(used.begin(), used.end());
  used.erase(std::unique(used.begin(), used.end()), used.end());
  for (Index& first : first_) first = std::lower_bound(used.begin(), used.end(), first) - used.begin();
  for (const Index i : used) distances_.push_back(origin + i * spacing);
}

template <class T>
Gates<T> Gates<T>::resolving(const Weighting& weighting, std::span<const double> ranges, double resolution) {
  require(!ranges.empty() && std::is_sorted(ranges.begin(), ranges.end()), "ranges must increase");
  if (weighting.is_point()) {
    Gates gates;
    gates.distances_.assign(ranges.begin(), ranges.end());
    for (Index g = 0; g < std::ssize(ranges); ++g) gates.append(g, {1.0});
    return gates;
  }
  return Gates(weighting, ranges, 0, std::clamp(weighting.smooth_spacing(), resolution / 2, resolution));
}

template <class T>
void Gates<T>::append(Index first, const std::vector<double>& weights) {
  first_.push_back(first);
  weights_.insert(weights_.end(), weights.begin(), weights.end());
  weights_.resize(round_up(std::ssize(weights_), kPad));
  start_.push_back(std::ssize(weights_));
}

template <class T>
void Gates<T>::add(const T* profile, T* gates) const {
  LIDARCORE_DISPATCH(add_gates<T>)(size(), first_.data(), start_.data(), weights_.data(), profile, gates);
}

template <class T>
void convolve(const Weighting& weighting, View<const T, 2> profiles, double start, double spacing,
              std::span<const double> ranges, double max_loss, View<T, 2> result,
              const Execution& execution) {
  const Index n = profiles.shape[1];
  require(n > 0 && result.shape == std::array{profiles.shape[0], ranges.empty() ? n : std::ssize(ranges)},
          "the result's shape does not fit the profiles and ranges");
  if (ranges.empty() && !weighting.depends_on_range()) {
    check_sample_count(weighting, {&start, 1}, spacing);
    return convolve_everywhere(discretise(weighting, 0, 0, spacing), profiles, max_loss, result, execution);
  }
  std::vector<double> centres(ranges.begin(), ranges.end());
  for (Index i = 0; ranges.empty() && i < n; ++i) centres.push_back(start + i * spacing);
  convolve_gates(Gates<T>(weighting, centres, start, spacing), profiles, start, max_loss, result, execution);
}

template class Gates<float>;
template class Gates<double>;
template void convolve(const Weighting&, View<const float, 2>, double, double, std::span<const double>,
                       double, View<float, 2>, const Execution&);
template void convolve(const Weighting&, View<const double, 2>, double, double, std::span<const double>,
                       double, View<double, 2>, const Execution&);

}  // namespace lidarcore
