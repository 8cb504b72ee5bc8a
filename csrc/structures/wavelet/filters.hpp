// The short filters that stand for wavelets of any scale.
//
// A wavelet of scale a passes nothing above a frequency of a few over a. So the row is smoothed and halved
// `level` times, filtered at that rate, and doubled back, both ways with the binomial filter of a B-spline.
// The filter in the middle undoes the B-spline's damping, which leaves only aliasing as error, and the level
// is the deepest that keeps it near rounding. The cost of a coefficient then does not grow with the scale,
// and unlike an FFT every step runs along the row as it lies in memory, in pieces that fit the first cache.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "structures/wavelet/wavelet.hpp"

namespace lidarcore::wavelet {

inline constexpr int kBlock = 4;  // scales that are filtered together and share their loads

// Of the B-spline; a multiple of 4.
template <class T>
constexpr int spline_order(int parts) {
  return sizeof(T) == sizeof(double) ? 16 : 4 + 4 * parts;
}

template <class T>
struct Block {
  int level = 0, size = 0;
  std::array<Index, kBlock> scale{};  // places in the caller's list
  Index reach = 0;                    // the last tap
  // On (tap, kBlock, part). Each filter is even or odd, so only taps from 0 up are kept, the first halved.
  std::vector<T> taps;
};

// In order of rising scale.
template <class T>
std::vector<Block<T>> design_filters(Kind kind, std::span<const double> scales);

}  // namespace lidarcore::wavelet
