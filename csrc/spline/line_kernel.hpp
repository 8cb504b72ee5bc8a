// Spline coefficients. The recursion along an axis is serial, so vectors run across many lines at once:
// along y these are contiguous rows, and along x blocks of rows are transposed first.

// Two ways to hold `width` lines side by side, a multiple of the vector length. In each, row j holds node
// j, and rows -1, n and n + 1 exist.
template <class T>
struct Lines {
  T* node0;
  Index stride, width;
  T* operator[](Index j) const { return node0 + j * stride; }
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

// `Count` steps of the recursion, on these `rows`, after the row `previous`.
// It prefetches as many values from `upcoming`, since the hardware does not predict interleaved rows.
template <int Step, int Count, class T>
[[gnu::always_inline]] inline void recur(const T* scale, const T* carry, const T* previous, T* const* rows,
                                         Index width, const T* upcoming = nullptr) {
  T a[Count], b[Count];
  for (Index k = 0; k < Count; ++k) {
    a[k] = Step > 0 ? scale[k] : 1;
    b[k] = carry[Step * k];
  }
  for (Index i = 0; i < width; i += kLanes<T>) {
    for (Index k = 0; upcoming != nullptr && k < Count * kLanes<T>; k += 64 / sizeof(T))
      __builtin_prefetch(upcoming + Count * i + k);
    Vec<T> last = load(previous + i), values[Count];
    for (int k = 0; k < Count; ++k) values[k] = load(rows[k] + i);
    for (int k = 0; k < Count; ++k) {
      last = b[k] * last + a[k] * values[k];
      store(rows[k] + i, last);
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
      recur<Step, kAtOnce>(scale + j, carry + j, r[j - Step], rows, r.width,
                           Step > 0 ? r[j + kAtOnce] : nullptr);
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
