// Particles on a plane, a block at a time and with vectors across the particles.
//
// A slab holds u and v in turn, so one load fetches a row's four coefficients of both and there is no gather.
// Within a step a particle is a whole cell plus a small offset, which float32 holds to 1e-7 of a cell
// however large the plane is.

#include "spline/line_kernel.hpp"

constexpr Index kParticleBlock = 128;

// Copies values on (y, x) to rows that are padded with zeros. Returns false if one is not finite.
template <class T>
bool read_plane(View<const T, 2> values, T* to, Index row) {
  const Index width = round_up(values.shape[1], kLanes<T>);
  bool finite = true;
  for (Index j = 0; j < values.shape[0]; ++j) {
    read_row(values.data + j * values.stride[0], values.stride[1], values.shape[1], T(0), to + j * row,
             width);
    finite &= all_finite(to + j * row, width);
  }
  return finite;
}

template <class T>
void interleave(const T* __restrict u, const T* __restrict v, Index from_row, T u_scale, T v_scale,
                Index rows, T* __restrict to, Index to_row) {
  for (Index j = 0; j < rows; ++j, u += from_row, v += from_row, to += to_row) {
    for (Index i = 0; i < to_row / 2; ++i) {
      to[2 * i] = u_scale * u[i];
      to[2 * i + 1] = v_scale * v[i];
    }
  }
}

// A weighted sum of `terms` arrays, from `begin` to `end`, which are multiples of four vectors.
template <class T>
void add_up(int terms, const T* const* from, const T* weights, Index begin, Index end, T* to) {
  constexpr int kN = kLanes<T>;
  for (Index i = begin; i < end; i += 4 * kN) {
    Vec<T> sums[4] = {};
    for (int term = 0; term < terms; ++term) {
      for (int k = 0; k < 4; ++k) sums[k] += weights[term] * load(from[term] + i + k * kN);
    }
    for (int k = 0; k < 4; ++k) store(to + i + k * kN, sums[k]);
  }
}

// The floor of x. For a whole x it may be x - 1, which gives the same value of a spline.
template <class T>
[[gnu::always_inline]] inline Vec<T> whole_part(Vec<T> x) {
  constexpr T kShift = sizeof(T) == 4 ? T(0x1.8p23) : T(0x1.8p52);
  return ((x - T(0.5)) + kShift) - kShift;
}

// These two ignore a NaN in x.
template <class V>
[[gnu::always_inline]] inline V at_least(V x, V low) {
  return x > low ? x : low;
}

template <class V>
[[gnu::always_inline]] inline V at_most(V x, V high) {
  return x < high ? x : high;
}

template <class V>
[[gnu::always_inline]] inline V magnitude(V x) {
  return at_least(x, -x);
}

// Turns Width vectors of consecutive groups of Width numbers into one vector for each place in a group.
template <int Width, class V>
[[gnu::always_inline]] inline void deal(V (&vectors)[Width]) {
#pragma GCC unroll 3
  for (int round = 1; round < Width; round *= 2) {
    V next[Width];
#pragma GCC unroll 4
    for (int i = 0; i < Width / 2; ++i) {
      next[i] = every_other<0>(vectors[2 * i], vectors[2 * i + 1]);
      next[i + Width / 2] = every_other<1>(vectors[2 * i], vectors[2 * i + 1]);
    }
#pragma GCC unroll 8
    for (int i = 0; i < Width; ++i) vectors[i] = next[i];
  }
}

// Taps is 4 for the cubic spline and 2 for linear interpolation.
template <class T, int Taps>
class Block {
  using V = Vec<T>;
  using Step = typename PlaneFlow<T>::Step;
  using Row = T[kParticleBlock];
  static constexpr int kN = kLanes<T>, kWidth = 2 * Taps, kStages = dormand_prince::kStages;
  // The outermost cell's polynomial holds this many cells further out, where a stage may overshoot the path.
  static constexpr T kOvershoot = 1;

 public:
  Block(const Step& step, Index first, Index count)
      : step_(step), first_(first), count_(count), padded_(round_up(count, kN)) {}

  void run(StepReport& report) {
    start();
    if (step_.first) sample<0>();
    [&]<int... Stage>(std::integer_sequence<int, Stage...>) {
      (sample<Stage + 1>(), ...);
    }(std::make_integer_sequence<int, kStages - 1>{});
    finish(report);
  }

 private:
  void start() {
    constexpr int kD = kLanes<double>;
    for (int a = 0; a < 2; ++a) {
      const EvenAxis& axis = step_.axes[a];
      const double origin = axis.origin, scale = 1 / axis.step, period = axis.periodic ? axis.size : 0;
      const double per_period = 1.0 / axis.size;
      std::memcpy(position_[a], step_.now[a] + first_, count_ * sizeof(double));
      for (Index p = count_; p < padded_; ++p) position_[a][p] = kNaN<double>;
      for (Index p = 0; p < padded_; p += kD) {
        Vec<double> s = (load(position_[a] + p) - origin) * scale;
        s -= period * whole_part<double>(s * per_period);
        const Vec<double> cell = whole_part<double>(s);
        store(cell_[a] + p, __builtin_convertvector(cell, Vec<T, kD>));
        store(offset_[a] + p, __builtin_convertvector(s - cell, Vec<T, kD>));
      }
      if (!step_.first) std::memcpy(wind_[0][a], step_.wind[a] + first_, padded_ * sizeof(T));
    }
  }

  // How far the particles have moved at a stage, in cells.
  template <int Stage>
  [[gnu::always_inline]] V moved(int axis, Index p, T size) const {
    V sum{};
#pragma GCC unroll 6
    for (int k = 0; k < Stage; ++k) {
      if (dormand_prince::kWeight[Stage][k] != 0)
        sum += T(dormand_prince::kWeight[Stage][k]) * load(wind_[k][axis] + p);
    }
    return sum * size;
  }

  template <int Stage>
  void sample() {
    const T size = T(step_.size);
    for (int a = 0; a < 2; ++a) {
      for (Index p = 0; p < padded_; p += kN)
        store(at_[a] + p, load(offset_[a] + p) + moved<Stage>(a, p, size));
    }
    sample(step_.slabs[Stage], wind_[Stage]);
  }

  [[gnu::always_inline]] static void weigh(V t, V (&weights)[Taps]) {
    const V r = T(1) - t;
    if constexpr (Taps == 2) {
      weights[0] = r;
      weights[1] = t;
    } else {
      const V t2 = t * t, r2 = r * r;
      weights[0] = r2 * (r * T(1.0 / 6));
      weights[1] = t2 * (t * T(0.5) - T(1)) + T(2.0 / 3);
      weights[2] = r2 * (r * T(0.5) - T(1)) + T(2.0 / 3);
      weights[3] = t2 * (t * T(1.0 / 6));
    }
  }

  // Finds each particle's first coefficient, its place in the cell along x, and its weights along y.
  void locate() {
    using Whole = Vec<std::int32_t, kN>;
    const auto along = [&](int a, const auto& use) __attribute__((always_inline)) {
      const EvenAxis& axis = step_.axes[a];
      const T nodes = T(axis.size), per_node = 1 / nodes, beyond = step_.unbounded ? 0 : kOvershoot;
      const bool periodic = axis.periodic;
      const V last = splat<T>(periodic ? nodes - 1 : nodes - 2);
      for (Index p = 0; p < padded_; p += kN) {
        const V at = load(at_[a] + p), whole = whole_part<T>(at);
        V cell = load(cell_[a] + p) + whole, t = at - whole;
        if (periodic) cell -= nodes * whole_part<T>((cell + T(0.5)) * per_node);
        const V inside = at_most(at_least(cell, V{}), last);  // also keeps a lost particle in bounds
        if (!periodic) t = at_most(at_least(t + (cell - inside), splat<T>(-beyond)), splat<T>(1 + beyond));
        use(p, __builtin_convertvector(inside, Whole), t);
      }
    };
    along(0, [&](Index p, Whole cell, V t) {
      store(index_ + p, 2 * cell);
      store(x_place_ + p, t);
    });
    const auto row = static_cast<std::int32_t>(step_.row);
    along(1, [&](Index p, Whole cell, V t) {
      store(index_ + p, load<std::int32_t, kN>(index_ + p) + row * cell);
      V weights[Taps];
      weigh(t, weights);
      for (int tap = 0; tap < Taps; ++tap) store(y_weights_[tap] + p, weights[tap]);
    });
  }

  [[gnu::noinline]] void sample(const typename PlaneFlow<T>::Slab& slab, Row (&wind)[2]) {
    locate();
    constexpr int kPart = kWidth < kN ? kWidth : kN;
    const Index row = step_.row, count = padded_;
    const T* const first = slab.coefficients + (Taps == 2 ? row + 2 : 0);
#pragma GCC unroll 4
    for (Index p = 0; p < count; ++p) {
      const T* const c = first + index_[p];
#pragma GCC unroll 4
      for (int i = 0; i < kWidth; i += kPart) {
        auto sum = y_weights_[0][p] * load<T, kPart>(c + i);
#pragma GCC unroll 3
        for (int tap = 1; tap < Taps; ++tap) sum += y_weights_[tap][p] * load<T, kPart>(c + tap * row + i);
        store(sums_ + p * kWidth + i, sum);
      }
    }
    T linear[2][3];
    for (int k = 0; k < 6; ++k) linear[k / 3][k % 3] = T(slab.linear[k / 3][k % 3]);
    for (Index p = 0; p < count; p += kN) {
      V columns[kWidth], weights[Taps];
#pragma GCC unroll 8
      for (int i = 0; i < kWidth; ++i) columns[i] = load(sums_ + p * kWidth + i * kN);
      deal(columns);
      weigh(load(x_place_ + p), weights);
      const V x = load(cell_[0] + p) + load(at_[0] + p), y = load(cell_[1] + p) + load(at_[1] + p);
#pragma GCC unroll 2
      for (int c = 0; c < 2; ++c) {
        V sum = linear[c][0] + linear[c][1] * x + linear[c][2] * y;  // NaN for a lost particle, even if zero
#pragma GCC unroll 4
        for (int tap = 0; tap < Taps; ++tap) sum += weights[tap] * columns[2 * tap + c];
        store(wind[c] + p, sum);
      }
    }
  }

  void finish(StepReport& report) {
    const T size = T(step_.size);
    V worst{}, worst_exit{}, fastest{};
    for (Index p = 0; p < padded_; p += kN) {
      V error{}, outside{}, move[2];
      for (int a = 0; a < 2; ++a) {
        V sum{};
#pragma GCC unroll 7
        for (int k = 0; k < kStages; ++k) sum += T(dormand_prince::kError[k]) * load(wind_[k][a] + p);
        move[a] = moved<kStages - 1>(a, p, size) + T(0) * sum;  // lost if any stage met a gap
        error = at_least(magnitude(sum * size) - T(dormand_prince::kRounding) * magnitude(move[a]), error);
        fastest = at_least(magnitude(load(wind_[0][a] + p)), fastest);
        if (step_.unbounded || step_.axes[a].periodic) continue;
        const T half = T(step_.axes[a].size) / 2;
        const V from = load(cell_[a] + p) + load(offset_[a] + p) + (T(0.5) - half);
        outside = at_least(at_least(magnitude(from), magnitude(from + move[a])) - half, outside);
      }
      worst = at_least(outside > 0 ? V{} : error, worst);
      worst_exit = at_least(error, worst_exit);
      const V lost = outside > 0 ? splat(kNaN<T>) : T(0) * (move[0] + move[1]);
      for (int a = 0; a < 2; ++a) {
        store(at_[a] + p, move[a] + lost);
        store(step_.next_wind[a] + first_ + p, load(wind_[kStages - 1][a] + p) + lost);
      }
    }
    for (int a = 0; a < 2; ++a) {
      double* const next = step_.next[a] + first_;
      const double spacing = step_.axes[a].step;
      for (Index p = 0; p < count_; ++p) next[p] = position_[a][p] + spacing * at_[a][p];
    }
    T most[3] = {};
    for (int i = 0; i < kN; ++i) {
      most[0] = at_least(worst[i], most[0]);
      most[1] = at_least(worst_exit[i], most[1]);
      most[2] = at_least(fastest[i], most[2]);
    }
    report.merge({most[0], most[1], most[2] * magnitude(step_.size)});
  }

  const Step& step_;
  const Index first_, count_, padded_;
  alignas(64) double position_[2][kParticleBlock];
  alignas(64) Row cell_[2], offset_[2], at_[2], wind_[kStages][2], x_place_, y_weights_[Taps];
  alignas(64) T sums_[kParticleBlock * kWidth];
  alignas(64) std::int32_t index_[kParticleBlock];
};

template <class T, int Taps>
void step_particles(const typename PlaneFlow<T>::Step& step, Index begin, Index end, StepReport& report) {
  for (Index first = begin; first < end; first += kParticleBlock)
    Block<T, Taps>(step, first, at_most(kParticleBlock, end - first)).run(report);
}
