// Sampling, a block of points at a time. Cells and weights are found with vectors across the points. The sums
// then run across the four coefficients that are adjacent in x, so that there is no gather.

constexpr Index kBlock = 128, kAhead = 16;

[[gnu::always_inline]] inline Index whole(double shifted) {
  return std::bit_cast<Index>(shifted) - std::bit_cast<Index>(0x1.8p52);
}

// Adds each point's cell times `stride` to its offset, and writes the four weights; these are NaN outside.
template <class T, bool Periodic>
void locate_uniform(const Axis& axis, double low, double high, Index first_cell, Index last_cell,
                    Index stride, const double* position, Index count, double* offset, T (*weights)[kBlock]) {
  using V = Vec<double>;
  constexpr int kN = kLanes<double>;
  const double origin = axis.node(0), scale = 1 / axis.step(), period = axis.size();
  const V first = splat<double>(first_cell), last = splat<double>(last_cell);
  if (Periodic) {  // Points so far out that rounding is a sizeable share of a cell count as outside.
    low = origin - 1e14 / scale;
    high = origin + 1e14 / scale;
  }
  for (Index p = 0; p < count; p += kN) {
    const V x = load(position + p);
    V s = (x - origin) * scale;
    if (Periodic) s -= period * floor_lanes(s * (1 / period));
    V cell = floor_lanes(s);
    cell = cell > first ? cell : first;  // NaN takes this branch, which keeps the offset in bounds
    cell = cell < last ? cell : last;
    using Bits = Vec<std::int64_t>;  // a double with all bits set is a NaN
    const Bits t = reinterpret_cast<Bits>(s - cell) | (x < low) | (x > high);
    store(weights[0] + p, __builtin_convertvector(reinterpret_cast<V>(t), Vec<T, kN>));
    store(offset + p, load(offset + p) + cell * static_cast<double>(stride));
  }
  for (Index p = 0; p < count; p += kLanes<T>) {
    const Vec<T> t = load(weights[0] + p), r = T(1) - t, t2 = t * t, r2 = r * r;
    store(weights[0] + p, r2 * r * T(1.0 / 6));
    store(weights[1] + p, t2 * (t * T(0.5) - T(1)) + T(2.0 / 3));
    store(weights[2] + p, r2 * (r * T(0.5) - T(1)) + T(2.0 / 3));
    store(weights[3] + p, t2 * t * T(1.0 / 6));
  }
}

template <class T>
void locate_stretched(const Axis& axis, double low, double high, Index first_cell, Index last_cell,
                      Index stride, const double* position, Index count, double* offset,
                      T (*weights)[kBlock]) {
  Index cell = first_cell;
  for (Index p = 0; p < count; ++p) {
    double x = position[p];
    if (!(x >= low && x <= high)) x = kNaN<double>;
    // Along a beam the cell is nearly always the last one or its neighbour.
    if (x >= axis.node(cell + 1) && cell < last_cell) ++cell;
    if (x < axis.node(cell) && cell > first_cell) --cell;
    if (x < axis.node(cell) || x >= axis.node(cell + 1))
      cell = std::clamp(axis.locate(x).cell, first_cell, last_cell);
    const double t = (x - axis.node(cell)) / axis.width(cell);
    const Axis::Basis& b = axis.basis(cell);
    Vec<double, 4> w = load<double, 4>(b[3].data());
    for (int power = 2; power >= 0; --power) w = w * t + load<double, 4>(b[power].data());
    for (int tap = 0; tap < 4; ++tap) weights[tap][p] = T(w[tap]);
    offset[p] += static_cast<double>(cell * stride);
  }
}

template <class T>
[[gnu::always_inline]] inline Vec<T, 4> sum_rows(const std::array<const T*, 4>& rows, Index at,
                                                 const T (&wy)[4]) {
  return wy[0] * load<T, 4>(rows[0] + at) + wy[1] * load<T, 4>(rows[1] + at) +
         wy[2] * load<T, 4>(rows[2] + at) + wy[3] * load<T, 4>(rows[3] + at);
}

template <bool IsPlane, class T>
[[gnu::always_inline]] inline Vec<T, 4> sum_levels(const std::array<const T*, 4>& rows, Index at, Index plane,
                                                   const T (&wy)[4], const T (&wz)[4][kBlock], Index p) {
  Vec<T, 4> sum = sum_rows(rows, at, wy);
  if constexpr (!IsPlane) {
    sum *= wz[0][p];
    for (int k = 1; k < 4; ++k) sum += wz[k][p] * sum_rows(rows, at + k * plane, wy);
  }
  return sum;
}

// If Many, the terms share cells, weights and the sum along x. If not, there is one, and its factor is 1.
template <class T, bool IsPlane, bool Many>
void sample_block(const SplineSum<T>& terms, const double* const (&position)[3], Index count, T* result) {
  constexpr int kN = kLanes<T>;
  const Spline<T>& spline = *terms.reference;
  const typename Spline<T>::Layout& layout = spline.layout();
  const int size = Many ? terms.size : 1;
  alignas(64) double offset[kBlock + kAhead];
  alignas(64) T weights[3][4][kBlock];
  alignas(64) T sums[kBlock * 4];
  const Index row = layout.row, plane = layout.plane, strides[3] = {1, row, plane};

  // With 2^52 added, the low bits of a double are the whole number.
  const Vec<double> start =
      splat(0x1.8p52 - (IsPlane ? 0.0 : static_cast<double>(layout.first_cell * plane)));
  for (Index p = 0; p < count; p += kLanes<double>) store(offset + p, start);
  for (int a = 0; a < (IsPlane ? 2 : 3); ++a) {
    const Axis& axis = spline.grid().axes[a];
    const auto locate = axis.periodic()  ? locate_uniform<T, true>
                        : axis.uniform() ? locate_uniform<T, false>
                                         : locate_stretched<T>;
    locate(axis, spline.low(a), spline.high(a), a == 2 ? layout.first_cell : 0,
           a == 2 ? layout.last_cell : axis.cells() - 1, strides[a], position[a], count, offset, weights[a]);
  }

  // Along a beam, the stencil enters new cache lines at its leading side, so these are prefetched kAhead
  // points early. Each point fetches the leading row of every level, and the next line along x of one of the
  // 16 rows.
  const Index front = 2 + (position[1][count - 1] > position[1][0] ? 3 * row : 0);
  const Index next_line = (position[0][count - 1] > position[0][0] ? 64 : -64) / Index{sizeof(T)};
  Index row_offsets[16];
  for (int i = 0; i < 16; ++i) row_offsets[i] = i % 4 * row + (IsPlane ? 0 : i / 4 * plane);
  const Index back = std::max<Index>(count - 1 - kAhead, 0);
  for (Index p = 0; p < kAhead; ++p)
    offset[count + p] = offset[back + 1 + p] + (offset[count - 1] - offset[back]);

  const std::array<const T*, 4> rows = layout.rows;
  for (Index group = 0; group < count; group += kN) {
    for (const double* coordinate : position) __builtin_prefetch(coordinate + group + kBlock);
    for (int term = 0; term < size; ++term) {
      const T* const first = terms.first[term];
      for (Index p = group; p < group + kN; ++p) {
        const Index ahead = whole(offset[p + kAhead]);
        for (int k = 0; k < (IsPlane ? 1 : 4); ++k) __builtin_prefetch(first + front + k * plane + ahead);
        if (!IsPlane || p % 4 == 0)
          __builtin_prefetch(first + next_line + ahead + row_offsets[IsPlane ? p / 4 % 4 : p & 15]);
      }
    }
#pragma GCC unroll 16
    for (Index lane = 0; lane < kN; ++lane) {
      const Index p = group + lane, at = whole(offset[p]);
      const T wy[4] = {weights[1][0][p], weights[1][1][p], weights[1][2][p], weights[1][3][p]};
      Vec<T, 4> sum = Many ? Vec<T, 4>{} : sum_levels<IsPlane>(rows, at, plane, wy, weights[2], p);
      for (int term = 0; Many && term < size; ++term) {
        const T* const first = terms.first[term];
        sum +=
            terms.factor[term] * sum_levels<IsPlane>({first, first + row, first + 2 * row, first + 3 * row},
                                                     at, plane, wy, weights[2], p);
      }
      store(sums + 4 * group + place_of_four<T>(lane), sum);
    }
  }

  const T mean = terms.mean;
  for (Index p = 0; p < count; p += kN) {
    const auto& wx = weights[0];
    store(result + p, mean + weigh_fours(sums + 4 * p, load(wx[0] + p), load(wx[1] + p), load(wx[2] + p),
                                         load(wx[3] + p)));
  }
  if constexpr (IsPlane) {
    const double low = spline.low(2), high = spline.high(2);
    for (Index p = 0; p < count; ++p) {
      const double z = position[2][p];
      const T value = result[p];
      result[p] = (z >= low) & (z <= high) ? value : kNaN<T>;
    }
  }
}

template <class T, bool Many>
void sample_points(const SplineSum<T>& terms, Index count, const double* x, const double* y, const double* z,
                   T* result) {
  constexpr Index kN = kLanes<T>;
  const auto block =
      terms.reference->layout().is_plane ? sample_block<T, true, Many> : sample_block<T, false, Many>;
  const Index whole = count / kN * kN;
  for (Index p = 0; p < whole; p += kBlock) {
    block(terms, {x + p, y + p, z + p}, std::min(kBlock, whole - p), result + p);
  }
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
  block(terms, {rest[0], rest[1], rest[2]}, kN, values);
  std::memcpy(result + whole, values, (count - whole) * sizeof(T));
}
