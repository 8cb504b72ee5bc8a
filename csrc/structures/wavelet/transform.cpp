#include <algorithm>
#include <array>
#include <functional>

#include "base/error.hpp"
#include "structures/wavelet/plan.hpp"

namespace lidarcore::wavelet {
namespace {

constexpr Index kTask =
    Index{1} << 21;  // coefficients: several huge pages, so that each thread touches its own

template <class T>
struct Part {
  Index row;
  const Block<T>& block;
  Index begin, end;
  const Pyramid<T>& pyramid;
  const Scratch<T>& scratch;
};

// Visits every row, block and stretch of `span` samples. Short rows go whole to one thread. The threads share
// the pyramid of a long one.
template <class T>
void each_part(const Plan<T>& plan, View<const T, 2> signal, Trend trend, Index span,
               const Execution& execution, const std::function<void(const Part<T>&)>& visit) {
  const auto [rows, length] = signal.shape;
  const auto& blocks = plan.blocks();
  const Index per_row = length * std::ssize(blocks) * kBlock;
  const Execution limited = execution.limited(rows * per_row, kTask / 4);
  const std::vector<Scratch<T>> scratch(limited.threads);
  std::vector<Pyramid<T>> pyramids(limited.threads);
  if (per_row <= kTask) {
    const Index batch = std::clamp<Index>(rows / (4 * limited.threads), 1, kTask / per_row);
    parallel_for(ceil_div(rows, batch), limited, [&](Index task, int worker) {
      for (Index row = task * batch; row < std::min(rows, (task + 1) * batch); ++row) {
        plan.load(signal[row], trend, pyramids[worker]);
        for (const Block<T>& block : blocks)
          visit({row, block, 0, length, pyramids[worker], scratch[worker]});
      }
    });
    return;
  }
  const Index spans = ceil_div(length, span);
  for (Index row = 0; row < rows; ++row) {
    plan.load(signal[row], trend, pyramids[0]);
    parallel_for(std::ssize(blocks) * spans, limited, [&](Index task, int worker) {
      const Index begin = task % spans * span;
      visit({row, blocks[task / spans], begin, std::min(length, begin + span), pyramids[0], scratch[worker]});
    });
  }
}

// Sets the coefficients in [begin, end) that lie within `reach` of a gap to NaN.
template <class T>
void spoil(const Part<T>& part, Index reach, Index period, int width, View<T, 1> coefficients) {
  Index done = part.begin;
  for (int copy = period ? -1 : 0; copy <= (period ? 1 : 0); ++copy) {
    for (const Gap& gap : part.pyramid.gaps) {
      const Index end = std::min(part.end, gap.end + copy * period + reach);
      for (Index i = std::max(done, gap.begin + copy * period - reach) * width; i < end * width; ++i) {
        coefficients(i) = kNaN<T>;
      }
      done = std::max(done, end);
    }
  }
}

}  // namespace

template <class T>
void transform(Kind kind, Ends ends, View<const T, 2> signal, std::span<const double> scales,
               View<T, 3> coefficients, const Execution& execution) {
  const int width = parts(kind);
  const Index length = signal.shape[1];
  require(coefficients.shape == std::array<Index, 3>{signal.shape[0], std::ssize(scales), length * width},
          "the coefficients must be on (row, scale, sample)");
  const Plan<T> plan(kind, ends, length, scales);
  const bool in_place = coefficients.stride[2] == 1;
  each_part<T>(plan, signal, Trend::keep, kTask / 2, execution, [&](const Part<T>& part) {
    const Block<T>& block = part.block;
    const View<T, 2> out = coefficients[part.row];
    std::array<T*, kBlock> results{};
    for (Index at = part.begin; at < part.end; at += kPiece) {
      const Index count = std::min(kPiece, part.end - at);
      for (int f = 0; f < block.size; ++f) {
        results[f] = in_place ? &out(block.scale[f], at * width) : part.scratch.row(2, f);
      }
      plan.compute(block, part.pyramid, at, count, results.data(), part.scratch);
      for (int f = 0; f < block.size && !in_place; ++f) {
        for (Index i = 0; i < count * width; ++i) out(block.scale[f], at * width + i) = results[f][i];
      }
    }
    for (int f = 0; f < block.size && !part.pyramid.gaps.empty(); ++f) {
      const auto reach = static_cast<Index>(support(kind) * scales[block.scale[f]]);
      spoil(part, reach, ends == Ends::periodic ? length : 0, width, out[block.scale[f]]);
    }
  });
}

template <class T>
void mean_power(Kind kind, Ends ends, View<const T, 2> signal, std::span<const double> scales,
                View<double, 2> power, const Execution& execution) {
  const int width = parts(kind);
  require(power.shape == std::array<Index, 2>{signal.shape[0], std::ssize(scales)},
          "the power must be on (row, scale)");
  const Plan<T> plan(kind, ends, signal.shape[1], scales);
  each_part<T>(plan, signal, Trend::remove, signal.shape[1], execution, [&](const Part<T>& part) {
    const std::vector<Gap>& gaps = part.pyramid.gaps;
    std::array<T*, kBlock> results{};
    std::array<double, kBlock> sums{};
    for (int f = 0; f < kBlock; ++f) results[f] = part.scratch.row(2, f);
    Index known = part.end;
    auto gap = gaps.begin();
    for (Index at = 0; at < part.end; at += kPiece) {
      const Index count = std::min(kPiece, part.end - at);
      plan.compute(part.block, part.pyramid, at, count, results.data(), part.scratch);
      for (; gap != gaps.end() && gap->begin < at + count; ++gap) {
        const Index begin = std::max<Index>(gap->begin - at, 0), end = std::min(gap->end - at, count);
        known -= end - begin;
        for (T* result : results) std::fill(result + begin * width, result + end * width, T{0});
        if (gap->end > at + count) break;
      }
      for (int f = 0; f < part.block.size; ++f) sums[f] += sum_squares(results[f], count * width);
    }
    for (int f = 0; f < part.block.size; ++f) {
      power(part.row, part.block.scale[f]) = known > 0 ? sums[f] / known : kNaN<double>;
    }
  });
}

template void transform(Kind, Ends, View<const float, 2>, std::span<const double>, View<float, 3>,
                        const Execution&);
template void transform(Kind, Ends, View<const double, 2>, std::span<const double>, View<double, 3>,
                        const Execution&);
template void mean_power(Kind, Ends, View<const float, 2>, std::span<const double>, View<double, 2>,
                         const Execution&);
template void mean_power(Kind, Ends, View<const double, 2>, std::span<const double>, View<double, 2>,
                         const Execution&);

}  // namespace lidarcore::wavelet
