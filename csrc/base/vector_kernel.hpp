// Vectors of the instruction set being compiled. each_isa.hpp includes this ahead of every kernel.

template <class T>
constexpr int kLanes = kVectorBytes / static_cast<int>(sizeof(T));

template <class T, int N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T))));
};

template <class T, int N = kLanes<T>>
using Vec = typename VectorOf<T, N>::type;

// Loads and stores need no alignment.
template <class T, int N = kLanes<T>>
[[gnu::always_inline]] inline Vec<T, N> load(const T* from) {
  Vec<T, N> vector;
  std::memcpy(&vector, from, sizeof(vector));
  return vector;
}

template <class T, class V>
[[gnu::always_inline]] inline void store(T* to, V vector) {
  std::memcpy(to, &vector, sizeof(vector));
}

template <class T, int N = kLanes<T>>
[[gnu::always_inline]] inline Vec<T, N> splat(T value) {
  return value - Vec<T, N>{};  // x - 0 is x for every x, so this compiles to a broadcast alone
}

template <class T, int N = kLanes<T>>
[[gnu::always_inline]] inline T sum_lanes(Vec<T, N> vector) {
  if constexpr (N == 2) {
    return vector[0] + vector[1];
  } else {
    Vec<T, N / 2> halves[2];
    std::memcpy(halves, &vector, sizeof(vector));
    return sum_lanes<T, N / 2>(halves[0] + halves[1]);
  }
}

// Exact below 2^51 in magnitude.
template <class V>
[[gnu::always_inline]] inline V floor_lanes(V x) {
  static_assert(std::is_same_v<V, Vec<double>>);
#if defined(__x86_64__)
  if constexpr (kNativeVectors && sizeof(V) == 32) {
    asm("vroundpd $9, %1, %0" : "=x"(x) : "x"(x));  // compilers use it only if told to ignore traps
    return x;
  } else if constexpr (kNativeVectors && sizeof(V) == 64) {
    asm("vrndscalepd $9, %1, %0" : "=v"(x) : "v"(x));
    return x;
  }
#endif
  const V nearest = (x + 0x1.8p52) - 0x1.8p52;  // rounds on every instruction set
  return nearest > x ? nearest - 1.0 : nearest;
}

// NaN becomes `low`.
template <class V>
[[gnu::always_inline]] inline V clamp_lanes(V x, V low, V high) {
  x = x > low ? x : low;
  return x < high ? x : high;
}

// The lanes of a followed by those of b.
template <class V, int... I>
[[gnu::always_inline]] inline auto join_lanes(V a, V b, std::integer_sequence<int, I...>) {
  return __builtin_shufflevector(a, b, I...);
}

template <class V>
[[gnu::always_inline]] inline auto join_lanes(V a, V b) {
  return join_lanes(a, b, std::make_integer_sequence<int, 2 * sizeof(V) / sizeof(a[0])>{});
}

// Fills each group of four lanes with its lane `Lane`.
template <int Lane, class V, int... I>
[[gnu::always_inline]] inline V spread_in_fours(V a, std::integer_sequence<int, I...>) {
  return __builtin_shufflevector(a, a, (I / 4 * 4 + Lane)...);
}

template <int Lane, class V>
[[gnu::always_inline]] inline V spread_in_fours(V a) {
  return spread_in_fours<Lane>(a, std::make_integer_sequence<int, sizeof(V) / sizeof(a[0])>{});
}

// A unit is `Unit` adjacent lanes. Within each group of `Span` lanes, takes units Start, Start + 2, ... of
// a's group followed by b's.
template <int Start, int Unit, int Span, class V, int... I>
[[gnu::always_inline]] inline V every_other_unit(V a, V b, std::integer_sequence<int, I...>) {
  return __builtin_shufflevector(a, b,
                                 (I % Span >= Span / 2 ? sizeof...(I) : 0) + I / Span * Span +
                                     (I % (Span / 2) / Unit * 2 + Start) * Unit + I % Unit...);
}

template <int Start, int Unit, int Span, class V>
[[gnu::always_inline]] inline V every_other_unit(V a, V b) {
  return every_other_unit<Start, Unit, Span>(a, b,
                                             std::make_integer_sequence<int, sizeof(V) / sizeof(a[0])>{});
}

// Lanes Start, Start + 2, ... of a followed by b.
template <int Start, class V>
[[gnu::always_inline]] inline V every_other(V a, V b) {
  return every_other_unit<Start, 1, sizeof(V) / sizeof(a[0])>(a, b);
}

// Within each group of `Span` lanes, transposes the square matrix of units in rows[0], rows[Unit], ...
template <int Unit, int Span, class V>
[[gnu::always_inline]] inline void transpose_units(V* rows) {
  constexpr int kN = Span / Unit;
  if constexpr (kN > 1) {
#pragma GCC unroll 2
    for (int round = 1; round < kN; round *= 2) {
      V next[kN];
#pragma GCC unroll 2
      for (int i = 0; i < kN / 2; ++i) {
        next[i] = every_other_unit<0, Unit, Span>(rows[2 * i * Unit], rows[(2 * i + 1) * Unit]);
        next[i + kN / 2] = every_other_unit<1, Unit, Span>(rows[2 * i * Unit], rows[(2 * i + 1) * Unit]);
      }
#pragma GCC unroll 4
      for (int i = 0; i < kN; ++i) rows[i * Unit] = next[i];
    }
  }
}

// Transposes a square of kLanes<T> rows in registers: within pieces of 16 bytes, and then whole pieces.
// Each of these shuffles is one instruction, which a shuffle of single lanes across pieces is not.
template <class T>
[[gnu::always_inline]] inline void transpose(const T* from, Index from_stride, T* to, Index to_stride) {
  constexpr int kN = kLanes<T>, kPiece = 16 / sizeof(T);
  Vec<T> rows[kN];
#pragma GCC unroll 16
  for (int i = 0; i < kN; ++i) rows[i] = load(from + i * from_stride);
#pragma GCC unroll 4
  for (int i = 0; i < kN; i += kPiece) transpose_units<1, kPiece>(rows + i);
#pragma GCC unroll 4
  for (int i = 0; i < kPiece; ++i) transpose_units<kPiece, kN>(rows + i);
#pragma GCC unroll 16
  for (int i = 0; i < kN; ++i) store(to + i * to_stride, rows[i]);
}

// The offset at which weigh_fours expects a point's four values. For floats, consecutive points go to
// different vectors, so that the transpose needs only shuffles within 16 bytes.
template <class T>
constexpr Index place_of_four(Index lane) {
  return sizeof(T) == 4 ? lane % 4 * kLanes<T> + lane / 4 * 4 : 4 * lane;
}

// For a vector of points with four values each, the sums of these values times w0 to w3.
template <class T>
[[gnu::always_inline]] inline Vec<T> weigh_fours(const T* fours, Vec<T> w0, Vec<T> w1, Vec<T> w2, Vec<T> w3) {
  constexpr Index kN = kLanes<T>;
  Vec<T> v[4] = {load(fours), load(fours + kN), load(fours + 2 * kN), load(fours + 3 * kN)};
  if constexpr (sizeof(T) == 4) {
    transpose_units<1, 4>(v);
    return (w0 * v[0] + w1 * v[1]) + (w2 * v[2] + w3 * v[3]);
  } else {
    const Vec<T> even[2] = {every_other<0>(v[0], v[1]), every_other<0>(v[2], v[3])};
    const Vec<T> odd[2] = {every_other<1>(v[0], v[1]), every_other<1>(v[2], v[3])};
    return (w0 * every_other<0>(even[0], even[1]) + w1 * every_other<0>(odd[0], odd[1])) +
           (w2 * every_other<1>(even[0], even[1]) + w3 * every_other<1>(odd[0], odd[1]));
  }
}
