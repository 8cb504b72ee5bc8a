// The continuous wavelet transform of rows of samples, and what is derived from it (Stawiarski 2014, 6.2).
#pragma once

#include <complex>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore::wavelet {

// Each has unit energy. WAVE and MHAT are equation 6.48; Morlet is complex, with a frequency of 6.
enum class Kind { wave, mhat, morlet };

// Beyond its ends a row is zero, or repeats.
enum class Ends { zero, periodic };

inline constexpr double kSmallestScale = 0.1, kLargestScale = 1e9;  // samples

Kind kind_named(std::string_view name);

// Numbers in a coefficient: one, or a real and an imaginary part.
constexpr int parts(Kind kind) { return kind == Kind::morlet ? 2 : 1; }

std::complex<double> mother(Kind kind, double x);

// The |x| beyond which the mother wavelet stays below about 1e-6 of its peak.
double support(Kind kind);

// coefficients(row, s, parts * b + part) = sum over n of signal(row, n) conj(mother((n - b) / a)) / sqrt(a),
// with a = scales[s] in samples, in any order. Samples that are not finite are gaps: coefficients within
// a * support of one are NaN. Any strides are taken; a last stride of 1 is fastest.
template <class T>
void transform(Kind kind, Ends ends, View<const T, 2> signal, std::span<const double> scales,
               View<T, 3> coefficients, const Execution& execution);

// The two below first remove each row's trend (its mean, if it is periodic) and bridge its inner gaps with
// straight lines.

// power(row, s) = the mean of |coefficient|^2 over the row's known samples; NaN if there are none.
template <class T>
void mean_power(Kind kind, Ends ends, View<const T, 2> signal, std::span<const double> scales,
                View<double, 2> power, const Execution& execution);

// In samples. A ramp runs from a sudden drop to the next maximum of the MHAT coefficient.
struct Ramp {
  Index row;
  double start, length;
  double spacing;     // to the start of the next ramp; NaN for the last, and across a gap
  double strength;    // the WAVE coefficient at the start over the row's largest
  std::uint16_t cut;  // bit 0: it comes within one scale of an end; bit 1: it meets a gap
};

// The ramps of each row at scales[row] whose strength reaches `cutoff`. A scale of NaN skips the row.
template <class T>
std::vector<Ramp> find_ramps(Ends ends, View<const T, 2> signal, std::span<const double> scales,
                             double cutoff, const Execution& execution);

}  // namespace lidarcore::wavelet
