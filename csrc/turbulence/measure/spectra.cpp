#include "turbulence/measure/spectra.hpp"

#include <algorithm>
#include <cmath>

#include "base/buffer.hpp"

namespace lidarcore {
namespace {

constexpr float kHugeSquare = 1e20F;  // beyond it a value is a gap, so that no sum can overflow

float least_values(const Bands& bands, double min_valid) {
  return static_cast<float>(std::max(3.0, std::ceil(min_valid * static_cast<double>(bands.length) - 1e-9)));
}

std::uint32_t seed(std::uint64_t index) {
  const std::uint64_t mixed = (index + 1) * 0x9E3779B97F4A7C15ULL;
  return static_cast<std::uint32_t>(((mixed ^ (mixed >> 29)) * 0xBF58476D1CE4E5B9ULL) >> 32) | 1U;
}

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "turbulence/measure/spectra_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {

void sum_measures(const Samples& samples, const Bands& bands, std::span<const Rows> parts, double min_valid,
                  float* sums) {
  LIDARCORE_DISPATCH(sum_parts)(samples, bands, parts.data(), std::ssize(parts), min_valid, sums);
}

std::vector<GapEffect> gap_effects(const Samples& samples, const Bands& bands, const Rows& rows,
                                   double min_valid, std::span<const double* const> spectra) {
  constexpr Index kWidestBatch = 2 * kWidestVector / sizeof(float), kMostTrials = 512;
  std::vector<Index> gappy;
  double used = 0;
  const auto find = [&](const auto& values) {
    for (Index row = rows.first; row < rows.end; ++row) {
      Index count = 0;
      for (Index i = rows.first_column; i < rows.first_column + bands.length; ++i)
        count += samples.flags(row, i) == 0 && values(row, i) * values(row, i) < kHugeSquare ? 1 : 0;
      if (static_cast<float>(count) < least_values(bands, min_valid)) continue;
      ++used;
      if (count < bands.length) gappy.push_back(row);
    }
  };
  std::visit(find, samples.values);

  const Index count = bands.count(), found = std::ssize(gappy);
  std::vector<GapEffect> effects(spectra.size(), {std::vector<double>(count, 1), std::vector<double>(count)});
  if (found == 0) return effects;
  std::vector<Index> trials(std::min(round_up(std::min(found * 8, kMostTrials), kWidestBatch), kMostTrials));
  for (Index i = 0; i < std::ssize(trials); ++i)
    trials[i] = gappy[(2 * i + 1) * found / (2 * std::ssize(trials))];
  std::vector<double> powers(spectra.size() * 2 * count);
  LIDARCORE_DISPATCH(cut_gaps)
  (samples, bands, trials.data(), std::ssize(trials), rows.first_column, spectra.data(), std::ssize(spectra),
   powers.data());

  const double share = static_cast<double>(found) / used;
  for (Index which = 0; which < std::ssize(spectra); ++which) {
    for (Index band = 0; band < count; ++band) {
      const double whole = powers[2 * which * count + band],
                   change = powers[(2 * which + 1) * count + band] - whole;
      // A loss scales with the band's own power, and a gain comes from other bands.
      if (change < 0) effects[which].kept[band] += share * change / whole;
      if (change > 0) effects[which].leaked[band] = share * change / (bands.modes(band) * std::ssize(trials));
    }
  }
  return effects;
}

}  // namespace lidarcore
