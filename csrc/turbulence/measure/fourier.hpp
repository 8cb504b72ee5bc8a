// What a fast Fourier transform of one length needs beforehand. fourier_kernel.hpp does the work.
#pragma once

#include <cmath>
#include <numbers>
#include <vector>

#include "base/view.hpp"

namespace lidarcore {

inline constexpr Index kLargestRadix = 128;

template <class T>
struct FourierPlan {
  Index size;
  std::vector<Index> radices;
  std::vector<T> cos, sin;  // of 2 pi i / size

  // No prime factor of `length` may exceed kLargestRadix.
  explicit FourierPlan(Index length) : size(length) {
    for (; length % 4 == 0; length /= 4) radices.push_back(4);
    for (Index radix = 2; length > 1; ++radix) {
      for (; length % radix == 0; length /= radix) radices.push_back(radix);
    }
    for (Index i = 0; i < size; ++i) {
      const double angle = 2 * std::numbers::pi * static_cast<double>(i) / static_cast<double>(size);
      cos.push_back(static_cast<T>(std::cos(angle)));
      sin.push_back(static_cast<T>(std::sin(angle)));
    }
  }
};

// The greatest length up to `length` that transforms fast.
inline Index fast_length(Index length) {
  for (; length > kLargestRadix; --length) {
    Index rest = length;
    for (const Index prime : {2, 3, 5, 7, 11, 13, 17, 19}) {
      while (rest % prime == 0) rest /= prime;
    }
    if (rest == 1) break;
  }
  return length;
}

}  // namespace lidarcore
