// Spline coefficients. The recursion along an axis is serial, so vectors run across many lines at once:
// along y and z these are contiguous rows, and along x blocks of rows are transposed first.

// Three ways to hold `width` lines side by side, a multiple of the vector length. In each, row j holds node
// j, and rows -1, n and n + 1 exist.
template <class T>
struct Lines {
  T* node0;
  Index stride, width;
  T* operator[](Index j) const { return node0 + j * stride; }
};

// With a pointer to each row.
template <class T>
struct ScatteredLines {
  T* const* node0;
  Index width;
  T* operator[](Index j) const { return node0[j]; }
};

// So few lines that a row fits in registers.
template <class T, Index Width>
struct FewLines {
  static constexpr int kVectors = Width / kLanes<T>;
  static constexpr Index width = Width;
  T* node0;
  T* operator[](Index j) const { return node0 + j * width; }
};

// to = a x + b y
template <class T>
[[gnu::always_inline]] inline void mix(T* to, T a, const T* x, T b, const T* y, Index width) {
#pragma GCC unroll 4
  for (Index i = 0; i < width; i += kLanes<T>) store(to + i, a * load(x + i) + b * load(y + i));
}

constexpr int kAtOnce = 4;  // rows that are read together, which is faster than one after another

// `Count` steps of the recursion, on the rows `from` less `mean`, after the row `previous`.
// It prefetches as many values from `upcoming`, since the hardware does not predict interleaved rows.
template <int Step, int Count, class T>
[[gnu::always_inline]] inline void recur(const T* scale, const T* carry, const T* previous,
                                         const T* const* from, T mean, T* const* to, Index width,
                                         const T* upcoming = nullptr) {
  T a[Count], b[Count];
  for (Index k = 0; k < Count; ++k) {
    a[k] = Step > 0 ? scale[k] : 1;
    b[k] = carry[Step * k];
  }
  for (Index i = 0; i < width; i += kLanes<T>) {
    for (Index k = 0; upcoming != nullptr && k < Count * kLanes<T>; k += 64 / sizeof(T))
      __builtin_prefetch(upcoming + Count * i + k);
    Vec<T> last = load(previous + i), values[Count];
    for (int k = 0; k < Count; ++k) values[k] = load(from[k] + i) - mean;
    for (int k = 0; k < Count; ++k) {
      last = b[k] * last + a[k] * values[k];
      store(to[k] + i, last);
    }
  }
}

// The recursion over `count` rows from `first` on: up them if Step is 1, and down if it is -1.
template <int Step, class T, class Rows>
void sweep(const LineSolver& solver, Rows r, Index first, Index count) {
  const auto& factors = std::get<LineSolver::Factors<T>>(solver.factors);
  const T *const scale = factors.scale.data(), *const carry =
                                                   (Step > 0 ? factors.before : factors.after).data();
  const Index stop = first + Step * count;
  if constexpr (requires { Rows::kVectors; }) {
    // Reading the last row back from memory would treble the time from one step to the next.
    Vec<T> last[Rows::kVectors];
    for (int v = 0; v < Rows::kVectors; ++v) last[v] = load(r[first - Step] + v * kLanes<T>);
    for (Index j = first; j != stop; j += Step) {
      const T a = Step > 0 ? scale[j] : 1, b = carry[j];
#pragma GCC unroll 8
      for (int v = 0; v < Rows::kVectors; ++v) {
        last[v] = b * last[v] + a * load(r[j] + v * kLanes<T>);
        store(r[j] + v * kLanes<T>, last[v]);
      }
    }
  } else {
    Index j = first;
    for (; Step * (stop - j) >= kAtOnce; j += Step * kAtOnce) {
      T* rows[kAtOnce];
      for (int k = 0; k < kAtOnce; ++k) rows[k] = r[j + Step * k];
      const bool from_memory = Step > 0 && std::is_same_v<Rows, Lines<T>>;
      recur<Step, kAtOnce>(scale + j, carry + j, r[j - Step], rows, T(0), rows, r.width,
                           from_memory ? r[j + kAtOnce] : nullptr);
    }
    for (; j != stop; j += Step) mix(r[j], Step > 0 ? scale[j] : 1, r[j], carry[j], r[j - Step], r.width);
  }
}

template <class T>
[[gnu::always_inline]] inline Vec<T> weigh(const LineSolver::Triple& w, Vec<T> a, Vec<T> b, Vec<T> c) {
  return T(w[0]) * a + T(w[1]) * b + T(w[2]) * c;
}

template <class T, class Rows>
void solve_periodic(const LineSolver& solver, Rows r) {
  // The recursion starts from zero this many nodes early, wrapping round. Its error has then decayed to
  // rounding.
  constexpr Index kWarmUp = sizeof(T) == 4 ? 14 : 29;
  const auto& factors = std::get<LineSolver::Factors<T>>(solver.factors);
  const T gain = factors.scale[0], pole = factors.after[0];
  const Index n = solver.size;
  const std::size_t bytes = r.width * sizeof(T);
  std::memset(r[-1], 0, bytes);
  for (Index m = kWarmUp; m > 0; --m) mix(r[-1], gain, r[n - 1 - (m - 1) % n], pole, r[-1], r.width);
  sweep<1, T>(solver, r, 0, n);
  std::memset(r[n], 0, bytes);
  for (Index m = kWarmUp; m > 0; --m) mix(r[n], T(1), r[(m - 1) % n], pole, r[n], r.width);
  sweep<-1, T>(solver, r, n - 1, n);
  std::memcpy(r[-1], r[n - 1], bytes);
  std::memcpy(r[n], r[0], bytes);
  std::memcpy(r[n + 1], r[1 % n], bytes);
}

template <class T, class Rows>
void solve_polynomial(const LineSolver& solver, Rows r) {
  for (Index i = 0; i < r.width; i += kLanes<T>) {
    Vec<T> f[3] = {};
    for (Index j = 0; j < solver.size; ++j) f[j] = load(r[j] + i);
    Index j = -1;
    for (const auto& weights : solver.direct) store(r[j++] + i, weigh<T>(weights, f[0], f[1], f[2]));
  }
}

// Sets the coefficients of nodes 1 and n - 2. The recursions then solve for those between.
template <class T, class Rows>
void begin_not_a_knot(const LineSolver& solver, Rows r) {
  const Index n = solver.size;
  const auto ends = solver.ends;  // copied, so that the compiler converts it to T outside the loop
  for (Index i = 0; i < r.width; i += kLanes<T>) {
    const Vec<T> near = load(r[1] + i), far = load(r[n - 2] + i);
    const Vec<T> start = weigh<T>(ends[0].second, load(r[0] + i), near, load(r[2] + i));
    const Vec<T> end = weigh<T>(ends[1].second, load(r[n - 1] + i), far, load(r[n - 3] + i));
    store(r[-1] + i, near);  // kept in the outer rows until the ends are solved
    store(r[n] + i, far);
    store(r[1] + i, start);
    store(r[n - 2] + i, end);
  }
}

// After the upward recursion, runs the downward one and sets the two outer coefficients at each end.
template <class T, class Rows>
void end_not_a_knot(const LineSolver& solver, Rows r) {
  const Index n = solver.size;
  sweep<-1, T>(solver, r, n - 3, n - 4);
  for (int side = 0; side < 2; ++side) {
    const LineSolver::End end = solver.ends[side];
    const Index last = side == 0 ? 0 : n - 1, inwards = side == 0 ? 1 : -1;
    T *const ghost = r[last - inwards], *const outer = r[last];
    const T *const next = r[last + inwards], *const inner = r[last + 2 * inwards];
    for (Index i = 0; i < r.width; i += kLanes<T>) {
      const Vec<T> second = load(next + i);
      const Vec<T> first = weigh<T>(end.first, load(ghost + i), second, load(inner + i));
      store(ghost + i, weigh<T>(end.ghost, load(outer + i), first, second));
      store(outer + i, first);
    }
  }
}

template <class T, class Rows>
void solve_lines(const LineSolver& solver, Rows rows) {
  if (solver.periodic) return solve_periodic<T>(solver, rows);
  if (solver.size <= 3) return solve_polynomial<T>(solver, rows);
  begin_not_a_knot<T>(solver, rows);
  sweep<1, T>(solver, rows, 2, solver.size - 4);
  end_not_a_knot<T>(solver, rows);
}

template <class T>
void solve(const LineSolver& solver, T* node0, Index stride, Index width) {
  solve_lines<T>(solver, Lines<T>{node0, stride, width});
}

// Copies `count` values less their mean, and pads them with zeros to `width`.
template <class T>
[[gnu::always_inline]] inline void read_row(const T* from, Index stride, Index count, T mean, T* to,
                                            Index width) {
  Index i = 0;
  if (stride == 1) {
#pragma GCC unroll 4
    for (; i + kLanes<T> <= count; i += kLanes<T>) store(to + i, load(from + i) - mean);
  }
  for (; i < count; ++i) to[i] = from[i * stride] - mean;
  for (; i < width; ++i) to[i] = 0;
}

template <class T>
bool all_finite(const T* row, Index width) {
  Vec<T> zero{};
  for (Index i = 0; i < width; i += kLanes<T>) zero += load(row + i) * T(0);
  return sum_lanes<T>(zero) == 0;
}

// Solves along z for a tile (z, y, x) of the values. `levels` says where each coefficient of z goes, with the
// tile's rows `row` apart. Returns false if a value is not finite.
template <class T>
bool fit_tile(const LineSolver& solver, View<const T, 3> tile, T mean, T* const* levels, Index row) {
  const Index n = solver.size, width = tile.shape[1] * row;
  const ScatteredLines<T> lines{levels + 1, width};
  // The recursion reads the levels from 3 to `stop` itself, so that its arithmetic overlaps the wait for
  // memory.
  const Index count = tile.shape[2], whole = count / kLanes<T> * kLanes<T>;
  const bool fused = !solver.periodic && n >= 6 + kAtOnce && tile.stride[2] == 1;
  const Index stop = fused ? 3 + (n - 6) / kAtOnce * kAtOnce : 0;
  const auto* const values = tile.data;
  for (Index k = 0; k < n; ++k) {
    const Index i = k >= 3 && k < stop ? whole : 0;
    for (Index j = 0; j < tile.shape[1]; ++j) {
      read_row(values + k * tile.stride[0] + j * tile.stride[1] + i, tile.stride[2], count - i, mean,
               lines[k] + j * row + i, row - i);
    }
  }
  if (fused) {
    const auto& factors = std::get<LineSolver::Factors<T>>(solver.factors);
    begin_not_a_knot<T>(solver, lines);
    sweep<1, T>(solver, lines, 2, 1);
    for (Index k = 3; k < stop; k += kAtOnce) {
      const T *const scale = factors.scale.data() + k, *const carry = factors.before.data() + k;
      for (Index j = 0; j < tile.shape[1]; ++j) {
        const T* from[kAtOnce];
        T *to[kAtOnce], *rest[kAtOnce];
        for (int m = 0; m < kAtOnce; ++m) {
          from[m] = values + (k + m) * tile.stride[0] + j * tile.stride[1];
          to[m] = lines[k + m] + j * row;
          rest[m] = to[m] + whole;
        }
        recur<1, kAtOnce>(scale, carry, lines[k - 1] + j * row, from, mean, to, whole);
        recur<1, kAtOnce>(scale, carry, lines[k - 1] + j * row + whole, rest, T(0), rest, row - whole);
      }
    }
    sweep<1, T>(solver, lines, stop, n - 2 - stop);
    end_not_a_knot<T>(solver, lines);
  } else {
    solve_lines<T>(solver, lines);
  }
  // The recursions carry a NaN to the first or the last node's coefficient.
  return all_finite(levels[1], width) && all_finite(levels[n], width);
}

// Adds `Count` levels of a row, each less the mean and times its weight.
template <int Count, class T>
[[gnu::always_inline]] inline void add_levels(const T* weights, const T* from, const View<const T, 3>& tile,
                                              T mean, T* to) {
  const Index count = tile.shape[2], level = tile.stride[0], stride = tile.stride[2];
  T w[Count];
  for (int k = 0; k < Count; ++k) w[k] = weights[k];
  Index i = 0;
  for (; stride == 1 && i + kLanes<T> <= count; i += kLanes<T>) {
    Vec<T> sum = load(to + i);
    for (int k = 0; k < Count; ++k) sum += w[k] * (load(from + k * level + i) - mean);
    store(to + i, sum);
  }
  for (; i < count; ++i) {
    for (int k = 0; k < Count; ++k) to[i] += w[k] * (from[k * level + i * stride] - mean);
  }
}

// The spline along z at one height, which is a weighted sum of the levels. Four levels are read together,
// which is faster than one after another.
template <class T>
bool collapse_tile(const T* weights, View<const T, 3> tile, T mean, T* to, Index row) {
  const Index width = tile.shape[1] * row;
  std::memset(to, 0, width * sizeof(T));
  for (Index k = 0; k < tile.shape[0];) {
    const bool four = k + 4 <= tile.shape[0];
    for (Index j = 0; j < tile.shape[1]; ++j) {
      const T* const from = tile.data + k * tile.stride[0] + j * tile.stride[1];
      four ? add_levels<4>(weights + k, from, tile, mean, to + j * row)
           : add_levels<1>(weights + k, from, tile, mean, to + j * row);
    }
    k += four ? 4 : 1;
  }
  return all_finite(to, width);
}

template <Index Rows, class T>
void fit_row_block(const LineSolver& solver, Index coefficients, T* node0, Index row, T* scratch) {
  constexpr Index kN = kLanes<T>;
  const Index n = solver.size;
  const FewLines<T, Rows> lines{scratch + Rows};
  for (Index j = 0; j < Rows; j += kN) {
    for (Index i = 0; i < n; i += kN) transpose(node0 + j * row + i, row, lines[i] + j, Rows);
  }
  solve_lines<T>(solver, lines);
  for (Index j = 0; j < Rows; j += kN) {
    for (Index i = 0; i < n; i += kN) transpose(lines[i] + j, Rows, node0 + j * row + i, row);
  }
  for (Index j = 0; j < Rows; ++j) {
    node0[j * row - 1] = lines[-1][j];
    for (Index i = n; i < coefficients - 1; ++i) node0[j * row + i] = lines[i][j];
  }
}

// Solves along x for `rows` rows, a multiple of 16. `scratch` holds min(rows, 32) values for each padded node
// and four more.
template <class T>
void fit_rows(const LineSolver& solver, Index coefficients, T* node0, Index row, Index rows, T* scratch) {
  constexpr Index kMany = std::min(4 * kLanes<T>, 32), kFew = std::min<Index>(kMany, 16);
  Index j = 0;
  for (; j + kMany <= rows; j += kMany)
    fit_row_block<kMany>(solver, coefficients, node0 + j * row, row, scratch);
  if (j < rows) fit_row_block<kFew>(solver, coefficients, node0 + j * row, row, scratch);
}
