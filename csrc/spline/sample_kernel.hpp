// Sampling, a block of points at a time. Cells and weights are found with vectors across the points. The sums
// then run across the four coefficients that are adjacent in y, so that there is no gather.

// A block also finds the coefficients of the first points of the next, to fetch them early.
constexpr Index kBlock = 256, kAhead = 32, kPlaces = kBlock + kAhead;
// Points along a beam share most coefficients, so those of every fourth are enough.
constexpr Index kEvery = 4;

// Where a block's points lie along one axis. The weights are NaN outside it.
template <class T>
struct Places {
  alignas(64) std::int32_t cell[kPlaces];
  alignas(64) T weights[4][kPlaces];
};

template <class T, bool Periodic>
void locate_uniform(const Axis& axis, const double* position, Index count, Places<T>& places) {
  using V = Vec<double>;
  constexpr int kN = kLanes<double>;
  const double origin = axis.node(0), scale = 1 / axis.step(), period = axis.size(), per_period = 1 / period;
  // Points so far out that rounding is a sizeable share of a cell count as outside.
  const V most_turns = splat(std::floor(1e14 / period)), last = splat<double>(axis.cells() - 1);
  auto& weights = places.weights;
  for (Index p = 0; p < count; p += kN) {
    V s = (load(position + p) - origin) * scale;
    if (Periodic) s -= period * clamp_lanes(floor_lanes(s * per_period), -most_turns, most_turns);
    const V cell = clamp_lanes(floor_lanes(s), V{}, last);
    store(places.cell + p, __builtin_convertvector(cell, Vec<std::int32_t, kN>));
    store(weights[0] + p, __builtin_convertvector(s - cell, Vec<T, kN>));
  }
  // An axis of one node has no extent. The tolerance is wider than the axis's own by more than rounding.
  const T tolerance = Periodic ? 0.1 : 1.5 * Axis::kTolerance, end = Periodic || axis.size() > 1 ? 1 : 0;
  for (Index p = 0; p < count; p += kLanes<T>) {
    const Vec<T> t = load(weights[0] + p), r = T(1) - t, t2 = t * t, r2 = r * r;
    const Vec<T> first = t >= -tolerance ? r2 * r * T(1.0 / 6) : splat(kNaN<T>);
    store(weights[0] + p, t <= end + tolerance ? first : splat(kNaN<T>));
    store(weights[1] + p, t2 * (t * T(0.5) - T(1)) + T(2.0 / 3));
    store(weights[2] + p, r2 * (r * T(0.5) - T(1)) + T(2.0 / 3));
    store(weights[3] + p, t2 * t * T(1.0 / 6));
  }
}

template <class T>
void locate_stretched(const Axis& axis, const double* position, Index count, Places<T>& places) {
  const double low = axis.low(), high = axis.high();
  const Index last = axis.cells() - 1;
  Index cell = 0;
  for (Index p = 0; p < count; ++p) {
    double x = position[p];
    if (!(x >= low && x <= high)) x = kNaN<double>;
    // Along a beam the cell is nearly always the last one or its neighbour.
    if (x >= axis.node(cell + 1) && cell < last) ++cell;
    if (x < axis.node(cell) && cell > 0) --cell;
    if (x < axis.node(cell) || x >= axis.node(cell + 1)) cell = axis.locate(x).cell;
    const double t = (x - axis.node(cell)) / axis.width(cell);
    const Axis::Basis& b = axis.basis(cell);
    Vec<double, 4> w = load<double, 4>(b[3].data());
    for (int power = 2; power >= 0; --power) w = w * t + load<double, 4>(b[power].data());
    for (int tap = 0; tap < 4; ++tap) places.weights[tap][p] = T(w[tap]);
    places.cell[p] = static_cast<std::int32_t>(cell);
  }
}

// The first of each point's coefficients. `z` is null for a plane.
template <class T>
void find_coefficients(const Spline<T>& spline, const Places<T>& x, const Places<T>& y, const Places<T>* z,
                       Index count, const T** corners) {
  using U = std::uint32_t;
  constexpr U kCells = kTileCells;
  alignas(64) U tile_of[kPlaces], within[kPlaces];
  const auto across = static_cast<U>(spline.tiling().tiles(0));
  for (Index p = 0; p < count; ++p) {
    const U i = x.cell[p], j = y.cell[p], tile_x = i / kCells, tile_y = j / kCells;
    tile_of[p] = tile_y * across + tile_x;
    within[p] = (i - tile_x * kCells) * U{kTile} + j - tile_y * kCells;
  }
  const auto* const tiles = spline.tiles();
  for (Index p = 0; p < count; ++p) {
    const auto& tile = tiles[tile_of[p]];
    const U level = z == nullptr ? 0 : z->cell[p] - tile.first;
    corners[p] = level < tile.cells ? tile.data + level * Spline<T>::kLevel + within[p] : kMissing<T>.data();
  }
}

// Four coefficients of each of the points 0, 4, 8 and so on, as far as a vector holds them.
template <int Count>
[[gnu::always_inline]] inline Vec<float, 4 * Count> load_fours(const float* const* corners, Index offset) {
  if constexpr (Count == 1) {
    return load<float, 4>(corners[0] + offset);
  } else {
    return join_lanes(load_fours<Count / 2>(corners, offset),
                      load_fours<Count / 2>(corners + 2 * Count, offset));
  }
}

// The sums along x and z of the points Lane, Lane + 4 and so on of a vector of points that starts at p. Their
// weights are spread by shuffles, since the loads of the coefficients are what limits the speed.
template <bool IsPlane, int Lane>
[[gnu::always_inline]] inline Vec<float> sum_fours(const float* const* corners, const Places<float>& x,
                                                   const Places<float>* z, Index p) {
  constexpr int kPoints = kLanes<float> / 4;
  const float* own[4 * kPoints];
  for (int i = 0; i < kPoints; ++i) own[4 * i] = corners[p + Lane + 4 * i];
  Vec<float> wx[4];
  for (int i = 0; i < 4; ++i) wx[i] = spread_in_fours<Lane>(load(x.weights[i] + p));
  const auto level = [&](Index k) __attribute__((always_inline)) {
    Vec<float> sum = wx[0] * load_fours<kPoints>(own, k * Spline<float>::kLevel);
#pragma GCC unroll 3
    for (int i = 1; i < 4; ++i)
      sum += wx[i] * load_fours<kPoints>(own, k * Spline<float>::kLevel + i * kTile);
    return sum;
  };
  Vec<float> sum = level(0);
  if constexpr (!IsPlane) {
    sum *= spread_in_fours<Lane>(load(z->weights[0] + p));
#pragma GCC unroll 3
    for (int k = 1; k < 4; ++k) sum += spread_in_fours<Lane>(load(z->weights[k] + p)) * level(k);
  }
  return sum;
}

// The same for one point, whose four values fill a vector or more.
template <bool IsPlane>
[[gnu::always_inline]] inline Vec<double, 4> sum_four(const double* corner, const Places<double>& x,
                                                      const Places<double>* z, Index p) {
  const auto level = [&](Index k) __attribute__((always_inline)) {
    Vec<double, 4> sum{};
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i)
      sum += x.weights[i][p] * load<double, 4>(corner + k * Spline<double>::kLevel + i * kTile);
    return sum;
  };
  Vec<double, 4> sum = level(0);
  if constexpr (!IsPlane) {
    sum *= z->weights[0][p];
#pragma GCC unroll 3
    for (int k = 1; k < 4; ++k) sum += z->weights[k][p] * level(k);
  }
  return sum;
}

// Adds one spline, times its factor, to the result.
template <class T, bool IsPlane>
void add_term(const T* const* corners, const Places<T>& x, const Places<T>& y, const Places<T>* z, T factor,
              Index count, Index located, const double* const (&position)[3], T* result) {
  constexpr Index kN = kLanes<T>;
  for (Index p = 0; p < count; p += kN) {
    for (Index ahead = round_up(p, kEvery) + kAhead; ahead < std::min(p + kN + kAhead, located);
         ahead += kEvery) {
      const T* const corner = corners[ahead] + (ahead / kEvery & 1) * 3;
#pragma GCC unroll 16
      for (Index row = 0; row < (IsPlane ? 4 : 16); ++row)
        __builtin_prefetch(corner + row / 4 * Spline<T>::kLevel + row % 4 * kTile);
    }
    for (const double* coordinate : position) {
      for (Index i = 0; i < kN; i += 8) __builtin_prefetch(coordinate + kPlaces + p + i);
    }
    alignas(64) T fours[4 * kN];
    if constexpr (sizeof(T) == 4) {
      store(fours, sum_fours<IsPlane, 0>(corners, x, z, p));
      store(fours + kN, sum_fours<IsPlane, 1>(corners, x, z, p));
      store(fours + 2 * kN, sum_fours<IsPlane, 2>(corners, x, z, p));
      store(fours + 3 * kN, sum_fours<IsPlane, 3>(corners, x, z, p));
    } else {
      for (Index i = 0; i < kN; ++i) store(fours + 4 * i, sum_four<IsPlane>(corners[p + i], x, z, p + i));
    }
    const auto& wy = y.weights;
    const Vec<T> value =
        weigh_fours(fours, load(wy[0] + p), load(wy[1] + p), load(wy[2] + p), load(wy[3] + p));
    store(result + p, load(result + p) + factor * value);
  }
}

template <class T>
void sample_block(const SplineSum<T>& sum, const double* const (&position)[3], Index count, Index located,
                  T* result) {
  Places<T> places[SplineSum<T>::kMostTerms][3];
  const T* corners[kPlaces];
  std::fill_n(result, count, T(0));
  for (int term = 0; term < sum.size; ++term) {
    const auto& [spline, factor, axes] = sum.terms[term];
    const bool is_plane = spline->is_plane();
    for (int a = 0; a < (is_plane ? 2 : 3); ++a) {
      if (axes[a] != term) continue;
      const Axis& axis = spline->tiling().axis(a);
      const auto locate = axis.periodic()  ? locate_uniform<T, true>
                          : axis.uniform() ? locate_uniform<T, false>
                                           : locate_stretched<T>;
      locate(axis, position[a], located, places[term][a]);
    }
    const Places<T>&x = places[axes[0]][0], &y = places[axes[1]][1];
    const Places<T>* const z = is_plane ? nullptr : &places[axes[2]][2];
    find_coefficients(*spline, x, y, z, located, corners);
    (is_plane ? add_term<T, true> : add_term<T, false>)(corners, x, y, z, factor, count, located, position,
                                                        result);
    const double low = spline->low(2), high = spline->high(2);
    for (Index p = 0; is_plane && p < count; ++p) {
      const double height = position[2][p];
      const T value = result[p];
      result[p] = (height >= low) & (height <= high) ? value : kNaN<T>;
    }
  }
  const T mean = sum.mean;
  for (Index p = 0; p < count; p += kLanes<T>) store(result + p, load(result + p) + mean);
}

template <class T>
void sample_points(const SplineSum<T>& sum, Index count, const double* x, const double* y, const double* z,
                   T* result) {
  constexpr Index kN = kLanes<T>;
  const Index whole = count / kN * kN;
  for (Index p = 0; p < whole; p += kBlock)
    sample_block(sum, {x + p, y + p, z + p}, std::min(kBlock, whole - p), std::min(kPlaces, whole - p),
                 result + p);
  if (whole == count) return;
  // The last vector is filled up with repeated points, so that a point's result does not depend on its index.
  double rest[3][kN];
  T values[kN];
  for (Index i = 0; i < kN; ++i) {
    const Index p = std::min(whole + i, count - 1);
    rest[0][i] = x[p];
    rest[1][i] = y[p];
    rest[2][i] = z[p];
  }
  sample_block(sum, {rest[0], rest[1], rest[2]}, kN, kN, values);
  std::memcpy(result + whole, values, (count - whole) * sizeof(T));
}
