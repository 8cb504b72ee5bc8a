// Halving, filtering and doubling of rows. Parts is 1 for real coefficients and 2 for interleaved complex
// ones. Every function may read a few vectors past the samples that it needs.

// choose(Order, k) / 2^Order
template <class T, int Order>
constexpr T binomial(int k) {
  double weight = 1.0 / (1 << Order);
  for (int i = 0; i < k; ++i) weight = weight * (Order - i) / (i + 1);
  return static_cast<T>(weight);
}

template <class T, int Order, int... K>
constexpr std::array<T, Order + 1> binomials(std::integer_sequence<int, K...>) {
  return {binomial<T, Order>(K)...};
}

template <class T, int Order>
constexpr std::array<T, Order + 1> kBinomials =
    binomials<T, Order>(std::make_integer_sequence<int, Order + 1>{});

// One half of a and b, taken in turns of Run lanes.
template <int Half, int Run, class V, int... I>
[[gnu::always_inline]] inline V zip(V a, V b, std::integer_sequence<int, I...>) {
  constexpr int kN = sizeof...(I);
  return __builtin_shufflevector(
      a, b, ((Half * kN + I) / (2 * Run) * Run + I % Run + (Half * kN + I) / Run % 2 * kN)...);
}

template <class T>
[[gnu::noinline]] void store_part(T* to, Vec<T> vector, Index room) {
  for (Index i = 0; i < room && i < kLanes<T>; ++i) to[i] = vector[i];
}

// Stores no more than `room` numbers, unless Whole promises room for all.
template <bool Whole, class T>
[[gnu::always_inline]] inline void put(T* to, Vec<T> vector, Index room) {
  if (Whole || room >= kLanes<T>) {
    store(to, vector);
  } else {
    store_part(to, vector, room);
  }
}

template <bool Whole, int Run, class T>
[[gnu::always_inline]] inline void put_zipped(T* to, Vec<T> a, Vec<T> b, Index room) {
  constexpr auto kEach = std::make_integer_sequence<int, kLanes<T>>{};
  if constexpr (kVectorBytes == 32 && Run == 2 && std::is_same_v<T, float>) {
    // Within each half first: left to itself, GCC takes the slow shuffles that cross the halves.
    const Vec<T> low = __builtin_shufflevector(a, b, 0, 1, 8, 9, 4, 5, 12, 13);
    const Vec<T> high = __builtin_shufflevector(a, b, 2, 3, 10, 11, 6, 7, 14, 15);
    put<Whole>(to, zip<0, 4>(low, high, kEach), room);
    put<Whole>(to + kLanes<T>, zip<1, 4>(low, high, kEach), room - kLanes<T>);
  } else {
    put<Whole>(to, zip<0, Run>(a, b, kEach), room);
    put<Whole>(to + kLanes<T>, zip<1, Run>(a, b, kEach), room - kLanes<T>);
  }
}

// coarse[k] = the binomial mean around fine[2 k], for `count` rounded up to whole vectors.
template <class T, int Parts>
void halve(const T* fine, Index count, T* coarse) {
  constexpr int kOrder = wavelet::spline_order<T>(Parts), kN = kLanes<T>;
  for (Index k = 0; k < count; k += kN) {
    Vec<T> low{}, high{};
#pragma GCC unroll 17
    for (int j = 0; j <= kOrder; ++j) {
      low += kBinomials<T, kOrder>[j] * load(fine + 2 * k + j - kOrder / 2);
      high += kBinomials<T, kOrder>[j] * load(fine + 2 * k + j - kOrder / 2 + kN);
    }
    store(coarse + k, every_other<0>(low, high));
  }
}

template <class T, int Parts, bool Whole>
[[gnu::always_inline]] inline void double_vector(const T* coarse, T* fine, Index room) {
  constexpr int kOrder = wavelet::spline_order<T>(Parts), kLast = kOrder / 2, kMiddle = kOrder / 4;
  Vec<T> values[kLast + 1];
#pragma GCC unroll 9
  for (int t = 0; t <= kLast; ++t) {
    values[t] = load(coarse + t * Parts);
#if defined(__x86_64__) && !defined(__clang__)
    // GCC would load it twice, and these loads straddle cache lines.
    if constexpr (kNativeVectors) asm("" : "+x"(values[t]));
#endif
  }
  // The weights are symmetric. Adding first shares the work between the adders and the multipliers.
  Vec<T> even = 2 * kBinomials<T, kOrder>[kLast] * values[kMiddle];
  Vec<T> odd = 2 * kBinomials<T, kOrder>[1] * (values[1] + values[kLast]);
#pragma GCC unroll 4
  for (int t = 0; t < kMiddle; ++t) {
    even += 2 * kBinomials<T, kOrder>[2 * t] * (values[t] + values[kLast - t]);
    if (t > 0) odd += 2 * kBinomials<T, kOrder>[2 * t + 1] * (values[t + 1] + values[kLast - t]);
  }
  put_zipped<Whole, Parts>(fine, even, odd, room);
}

// Exactly `count` numbers at twice the rate. fine[0] lies at coarse sample order / 4.
template <class T, int Parts>
void double_rate(const T* coarse, Index count, T* fine) {
  Index i = 0;
  for (; i + 2 * kLanes<T> <= count; i += 2 * kLanes<T>, coarse += kLanes<T>) {
    double_vector<T, Parts, true>(coarse, fine + i, 0);
  }
  if (i < count) double_vector<T, Parts, false>(coarse, fine + i, count - i);
}

// Size even or odd filters on Vectors vectors of samples, all sums in registers. The two samples of a tap are
// added or subtracted once for all filters, which halves the multiplications.
template <bool Odd, int Parts, class T, int Size, int Vectors>
[[gnu::always_inline]] inline void add_taps(const T* taps, Index reach, const T* samples,
                                            Vec<T> (&sums)[Size][Vectors]) {
  for (Index j = reach; j >= 0; --j) {
    Vec<T> folded[Vectors];
#pragma GCC unroll 4
    for (int k = 0; k < Vectors; ++k) {
      const Vec<T> ahead = load(samples + k * kLanes<T> + j), behind = load(samples + k * kLanes<T> - j);
      folded[k] = Odd ? ahead - behind : ahead + behind;
    }
#pragma GCC unroll 4
    for (int f = 0; f < Size; ++f) {
#pragma GCC unroll 4
      for (int k = 0; k < Vectors; ++k) sums[f][k] += taps[(j * wavelet::kBlock + f) * Parts] * folded[k];
    }
  }
}

// Real and imaginary parts take turns: the loop is bound by loads, and each tap then serves more vectors.
template <class T, int Parts, int Size, int Vectors>
[[gnu::always_inline]] inline void filter_vectors(const T* taps, Index reach, bool odd, const T* samples,
                                                  Index at, Index count, T* const* results) {
  Vec<T> real[Size][Vectors] = {}, imaginary[Size][Vectors] = {};
  if (Parts == 1 && odd) {
    add_taps<true, Parts>(taps, reach, samples + at, real);
  } else {
    add_taps<false, Parts>(taps, reach, samples + at, real);
  }
  if constexpr (Parts == 2) add_taps<true, Parts>(taps + 1, reach, samples + at, imaginary);
#pragma GCC unroll 16
  for (int i = 0; i < Size * Vectors; ++i) {
    const int f = i / Vectors, k = i % Vectors;
    T* to = results[f] + (at + k * kLanes<T>)*Parts;
    if constexpr (Parts == 1) {
      put<(Vectors > 1)>(to, real[f][k], count - at);
    } else {
      put_zipped<(Vectors > 1), 1>(to, real[f][k], imaginary[f][k], 2 * (count - at));
    }
  }
}

// Exactly `count` coefficients of each of `size` filters.
template <class T, int Parts, int Size = wavelet::kBlock>
void filter(const T* taps, int size, Index reach, bool odd, const T* samples, Index count,
            T* const* results) {
  if constexpr (Size > 1) {
    if (size < Size) return filter<T, Parts, Size - 1>(taps, size, reach, odd, samples, count, results);
  }
  constexpr int kVectors = kVectorBytes == 64 ? 4 : 3;  // as many as the registers hold
  Index at = 0;
  for (; at + kVectors * kLanes<T> <= count; at += kVectors * kLanes<T>) {
    filter_vectors<T, Parts, Size, kVectors>(taps, reach, odd, samples, at, count, results);
  }
  for (; at < count; at += kLanes<T>) {
    filter_vectors<T, Parts, Size, 1>(taps, reach, odd, samples, at, count, results);
  }
}

template <class T>
double sum_squares(const T* values, Index count) {
  Vec<T> sums[4] = {};
  Index i = 0;
  for (; i + 4 * kLanes<T> <= count; i += 4 * kLanes<T>) {
    for (int k = 0; k < 4; ++k)
      sums[k] += load(values + i + k * kLanes<T>) * load(values + i + k * kLanes<T>);
  }
  double sum = sum_lanes<T>(sums[0] + sums[1] + sums[2] + sums[3]);
  for (; i < count; ++i) sum += values[i] * values[i];
  return sum;
}

template <class T>
bool all_finite(const T* values, Index count) {
  int gaps = 0;
  for (Index i = 0; i < count; ++i) gaps |= !(values[i] * 0 == 0);
  return gaps == 0;
}
