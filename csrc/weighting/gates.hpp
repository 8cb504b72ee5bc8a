// A weighting made discrete: each gate as a weighted sum of samples along the beam.
#pragma once

#include <span>
#include <vector>

#include "base/threads.hpp"
#include "base/view.hpp"
#include "weighting/weighting.hpp"

namespace lidarcore {

template <class T>
class Gates {
 public:
  // Profiles passed to add() need this many finite elements beyond their last sample.
  static constexpr Index kPad = 16;

  // For samples at origin + i * spacing. Only those that some gate weighs are kept.
  Gates(const Weighting& weighting, std::span<const double> ranges, double origin, double spacing);

  // For a field with detail down to `resolution`. The spacing lies between half of that and all of it, and is
  // as wide as the weighting allows.
  static Gates resolving(const Weighting& weighting, std::span<const double> ranges, double resolution);

  Index size() const { return std::ssize(first_); }
  const std::vector<double>& distances() const { return distances_; }  // of the samples, increasing
  double spacing() const { return spacing_; }  // the length that a sample stands for; 0 for point gates

  // Adds each gate's weighted sum of `profile` to `gates`.
  void add(const T* profile, T* gates) const;

 private:
  Gates() = default;
  void append(Index first, const std::vector<double>& weights);

  double spacing_ = 0;
  std::vector<double> distances_;
  std::vector<Index> first_, start_{0};  // by gate: its first sample, and where its weights begin
  std::vector<T> weights_;               // padded with zeros to whole vectors
};

// The factor that renormalises a gate which lost this share of its weight; NaN if that is too much.
template <class T>
T renormalisation(T lost, double max_loss) {
  constexpr T kNothingLeft = T(0.9999);
  return lost <= max_loss && -lost <= max_loss && lost < kNothingLeft ? 1 / (1 - lost) : kNaN<T>;
}

// Gates at `ranges` from profiles (profile, sample) with samples at start + i * spacing; without ranges,
// a gate at every sample. Weight on gaps and beyond the ends is lost. Rows must be contiguous.
template <class T>
void convolve(const Weighting& weighting, View<const T, 2> profiles, double start, double spacing,
              std::span<const double> ranges, double max_loss, View<T, 2> result, const Execution& execution);

}  // namespace lidarcore
