#include "structures/wavelet/plan.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/error.hpp"

#define LIDARCORE_KERNEL "structures/wavelet/plan_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore::wavelet {
namespace {

constexpr int kMostLevels = 32;
constexpr Index kRound = 32;  // two of the widest vectors of floats

template <class T>
void zero_gaps(T* row, Index length, std::vector<Gap>& gaps) {
  gaps.clear();
  if (LIDARCORE_DISPATCH(all_finite<T>)(row, length)) return;
  for (Index i = 0; i < length; ++i) {
    if (std::isfinite(row[i])) continue;
    row[i] = 0;
    if (gaps.empty() || gaps.back().end != i) gaps.push_back({i, i});
    ++gaps.back().end;
  }
}

template <class Visit>
void each_known(Index length, const std::vector<Gap>& gaps, Visit visit) {
  Index i = 0;
  for (const Gap& gap : gaps) {
    for (; i < gap.begin; ++i) visit(i);
    i = gap.end;
  }
  for (; i < length; ++i) visit(i);
}

template <class T>
void remove_trend(T* row, Index length, Ends ends, const std::vector<Gap>& gaps) {
  const Index first = gaps.empty() || gaps[0].begin > 0 ? 0 : gaps[0].end;
  if (first == length) return;
  const double origin = row[first];  // so that a constant row leaves exact zeros
  double n = 0, x = 0, y = 0, xx = 0, xy = 0;
  each_known(length, gaps, [&](Index i) {
    const double place = i - first, value = row[i] - origin;
    n += 1, x += place, y += value, xx += place * place, xy += place * value;
  });
  const double slope = ends == Ends::periodic || n < 2 ? 0 : (xy - x * y / n) / (xx - x * x / n);
  const double offset = (y - slope * x) / n;
  each_known(length, gaps, [&](Index i) { row[i] = (row[i] - origin) - (offset + slope * (i - first)); });
  // Zeros in a gap would be two sudden steps, and so a ramp.
  for (const auto [begin, end] : gaps) {
    if (begin == 0 || end == length) continue;
    const double step = (row[end] - row[begin - 1]) / static_cast<double>(end - begin + 1);
    for (Index i = begin; i < end; ++i) row[i] = row[begin - 1] + step * (i - begin + 1);
  }
}

}  // namespace

template <class T>
Scratch<T>::Scratch() : memory(3 * kBlock * kStride) {
  std::fill_n(memory.data(), 2 * kBlock * kStride, T{0});
}

template <class T>
Plan<T>::Plan(Kind kind, Ends ends, Index length, std::span<const double> scales)
    : kind_(kind),
      ends_(ends),
      length_(length),
      order_(spline_order<T>(parts(kind))),
      blocks_(design_filters<T>(kind, scales)) {
  require(length > 0 && !scales.empty(), "a transform needs at least one sample and one scale");
  if (ends == Ends::zero) return;
  require(std::ranges::max(scales) <= length, "the scales of a periodic signal must not exceed its length");
  for (const Block<T>& block : blocks_) {
    wrap_ = std::max(wrap_, round_up((block.reach + order_) << block.level, kRound));
  }
}

template <class T>
void Plan<T>::allocate(Pyramid<T>& pyramid) const {
  Index margin = 0, total = 0;
  for (const Block<T>& block : blocks_) margin = std::max(margin, block.reach);
  margin = round_up(margin + 3 * order_ + 3 * kRound, kRound);
  const auto extent = [&](int level) { return round_up(level_size(level), kRound) + 2 * margin; };
  for (int level = 0; level <= blocks_.back().level; ++level) total += extent(level);
  pyramid.memory.reserve(total);
  T* next = pyramid.memory.data();
  for (int level = 0; level <= blocks_.back().level; next += extent(level++)) {
    pyramid.levels.push_back(next + margin);
    std::fill_n(next, margin, T{0});
    std::fill(next + margin + level_size(level) - 1, next + extent(level), T{0});
  }
}

template <class T>
void Plan<T>::load(View<const T, 1> row, Trend trend, Pyramid<T>& pyramid) const {
  if (pyramid.levels.empty()) allocate(pyramid);
  T* samples = pyramid.levels[0] + wrap_;
  if (row.stride[0] == 1) {
    std::copy_n(row.data, length_, samples);
  } else {
    for (Index i = 0; i < length_; ++i) samples[i] = row(i);
  }
  zero_gaps(samples, length_, pyramid.gaps);
  if (trend == Trend::remove) remove_trend(samples, length_, ends_, pyramid.gaps);
  for (Index done = 0; done < wrap_; done += length_) {
    const Index count = std::min(length_, wrap_ - done);
    std::copy_n(samples, count, samples + length_ + done);
    std::copy_n(samples + length_ - count, count, samples - done - count);
  }
  const auto halve = parts(kind_) == 1 ? LIDARCORE_DISPATCH(halve<T, 1>) : LIDARCORE_DISPATCH(halve<T, 2>);
  const Index spread = order_ / 2;  // the smoothing never reaches further past an end
  for (int level = 1; level < std::ssize(pyramid.levels); ++level) {
    halve(pyramid.levels[level - 1] - 2 * spread, level_size(level) + 2 * spread + 1,
          pyramid.levels[level] - spread);
  }
}

template <class T>
void Plan<T>::compute(const Block<T>& block, const Pyramid<T>& pyramid, Index begin, Index count,
                      T* const* results, const Scratch<T>& scratch) const {
  const int width = parts(kind_);
  const auto filter = width == 1 ? LIDARCORE_DISPATCH(filter<T, 1>) : LIDARCORE_DISPATCH(filter<T, 2>);
  const auto double_rate =
      width == 1 ? LIDARCORE_DISPATCH(double_rate<T, 1>) : LIDARCORE_DISPATCH(double_rate<T, 2>);

  // The samples of each level on which the piece depends.
  std::array<Index, kMostLevels> first, last;
  first[0] = wrap_ + begin;
  last[0] = first[0] + count - 1;
  for (int level = 1; level <= block.level; ++level) {
    first[level] = (first[level - 1] >> 1) - order_ / 4;
    last[level] = (last[level - 1] >> 1) + order_ / 4;
  }

  int level = block.level;
  std::array<T*, kBlock> rows{};
  for (int f = 0; f < block.size; ++f) rows[f] = level == 0 ? results[f] : scratch.row(level % 2, f);
  filter(block.taps.data(), block.size, block.reach, kind_ == Kind::wave,
         pyramid.levels[level] + first[level],
         level == 0 ? count : round_up(last[level] - first[level] + 1, kRound / 2), rows.data());
  while (level-- > 0) {
    const Index skipped = first[level] & 1;  // doubling starts at an even sample
    const Index numbers = (last[level] - first[level] + 1 + skipped) * width;
    for (int f = 0; f < block.size; ++f) {
      T* fine = level == 0 ? results[f] : scratch.row(level % 2, f);
      double_rate(rows[f], level == 0 ? numbers : round_up(numbers, kRound), fine);
      rows[f] = fine + skipped * width;
    }
  }
}

template <class T>
double sum_squares(const T* values, Index count) {
  return LIDARCORE_DISPATCH(sum_squares<T>)(values, count);
}

template struct Scratch<float>;
template struct Scratch<double>;
template class Plan<float>;
template class Plan<double>;
template double sum_squares(const float*, Index);
template double sum_squares(const double*, Index);

}  // namespace lidarcore::wavelet
