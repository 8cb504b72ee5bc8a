// Weighted sums along a beam.

template <class T>
void add_gates(Index count, const Index* first, const Index* start, const T* weights, const T* profile,
               T* gates) {
  for (Index g = 0; g < count; ++g) {
    const T* samples = profile + first[g];
    Vec<T> sum{};
    for (Index i = start[g]; i < start[g + 1]; i += kLanes<T>, samples += kLanes<T>) {
      sum += load(weights + i) * load(samples);
    }
    gates[g] += sum_lanes<T>(sum);
  }
}

constexpr int kSums = 8;  // independent sums in registers, which hide the latency of the multiply-adds

// Taps that lie a vector apart meet the same vectors of samples in neighbouring sums, so one load serves all.
template <int Count, class T>
[[gnu::always_inline]] inline void add_taps(const T* taps, const T* samples, Vec<T> (&sums)[kSums]) {
  constexpr Index kN = kLanes<T>;
#pragma GCC unroll 16
  for (int v = 0; v < kSums + Count - 1; ++v) {
    const Vec<T> values = load(samples + v * kN);
#pragma GCC unroll 4
    for (int tap = 0; tap < Count; ++tap) {
      if (v - tap >= 0 && v - tap < kSums) sums[v - tap] += taps[tap * kN] * values;
    }
  }
}

// result[i] = sum over j of taps[j] * samples[i + j], for `count` rounded up to kFilterBlock. Sixteen taps at
// a time are summed by themselves, which rounds less than one long sum. The loop is bound by arithmetic,
// so it also prefetches `count` values of the next profile, at `upcoming`.
template <class T>
void filter(const T* taps, Index tap_count, const T* samples, Index count, T* result, const T* upcoming) {
  constexpr Index kN = kLanes<T>, kOffsets = kN < 4 ? kN : 4;
  // Each group of taps is kOffsets adjacent ones, each with up to three more a vector apart.
  static_assert(kFilterBlock % (kSums * kN) == 0);
  for (Index i = 0; i < count; i += kSums * kN) {
    for (Index line = 0; line < kSums * kN; line += 64 / sizeof(T)) __builtin_prefetch(upcoming + i + line);
    for (Index first = 0; first < tap_count;
         first += (first + kOffsets) % kN == 0 ? kOffsets + 3 * kN : kOffsets) {
      Vec<T> sums[kSums] = {};
      for (Index j = first; j < first + kOffsets && j < tap_count; ++j) {
        if (j + 3 * kN < tap_count) {
          add_taps<4>(taps + j, samples + i + j, sums);
        } else if (j + 2 * kN < tap_count) {
          add_taps<3>(taps + j, samples + i + j, sums);
        } else if (j + kN < tap_count) {
          add_taps<2>(taps + j, samples + i + j, sums);
        } else {
          add_taps<1>(taps + j, samples + i + j, sums);
        }
      }
#pragma GCC unroll 8
      for (int k = 0; k < kSums; ++k) {
        T* const to = result + i + k * kN;
        store(to, first == 0 ? sums[k] : load(to) + sums[k]);
      }
    }
  }
}

// Copies samples with zero for each gap, and returns whether there was one.
template <class T>
bool copy_known(const T* from, Index count, T* to) {
  int gaps = 0;
  for (Index i = 0; i < count; ++i) {
    const bool known = from[i] * 0 == 0;
    to[i] = known ? from[i] : 0;
    gaps |= !known;
  }
  return gaps != 0;
}
