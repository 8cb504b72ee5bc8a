// The table's lookup, in single precision: its rounding stays well below the spline's error.

using Floats = Vec<float>;
using Ints = Vec<std::int32_t>;
using Four = Vec<float, 4>;
constexpr int kWidth = kLanes<float>;
constexpr float kLn2 = std::numbers::ln2_v<float>;

// Points pass through each stage a block at a time. Taking one vector through all stages would make a
// dependency chain too long for the processor to overlap with the next.
constexpr Index kBlock = 128;

[[gnu::always_inline]] inline Floats log2_lanes(Floats x) {
  const Ints exponent = (reinterpret_cast<Ints>(x) - 0x3f3504f3) >> 23;  // leaves sqrt(1/2) to sqrt(2)
  const auto mantissa = reinterpret_cast<Floats>(reinterpret_cast<Ints>(x) - (exponent << 23));
  const Floats t = (mantissa - 1.0F) / (mantissa + 1.0F), s = t * t;
  return __builtin_convertvector(exponent, Floats) +
         2 / kLn2 * t * (1.0F + s * (1.0F / 3 + s * (0.2F + s * (1.0F / 7))));
}

[[gnu::always_inline]] inline Floats exp2_lanes(Floats x) {
  const Floats whole = (x + 0x1.8p23F) - 0x1.8p23F, t = (x - whole) * kLn2;
  const Floats rest =
      1.0F + t * (1.0F + t * (0.5F + t * (1.0F / 6 + t * (1.0F / 24 + t * (1.0F / 120 + t * (1.0F / 720))))));
  return reinterpret_cast<Floats>(reinterpret_cast<Ints>(rest) +
                                  (__builtin_convertvector(whole, Ints) << 23));
}

// Reads a block of one argument. Values beyond `count` or outside the axis become 1; the latter leave
// `inside`.
template <bool First>
[[gnu::always_inline]] inline void read(const View<const double, 1>& from, Index first, Index count,
                                        const Axis& axis, float* to, std::int32_t* inside) {
  const Index stride = from.stride[0], padded = round_up(count, kWidth);
  const double* data = from.data + first * stride;
  for (Index p = 0; p < count; ++p) to[p] = static_cast<float>(data[p * stride]);
  for (Index p = count; p < padded; ++p) to[p] = 1;
  for (Index p = 0; p < padded; p += kWidth) {
    const Floats x = load(to + p);
    const Ints within = (x >= 1.0F / static_cast<float>(1U << static_cast<unsigned>(-axis.low))) &
                        (x <= static_cast<float>(1U << static_cast<unsigned>(axis.high)));
    store(inside + p, First ? within : load(inside + p) & within);
    store(to + p, within ? x : splat(1.0F));
  }
}

// The four B-splines that reach into a cell, as cubics in the position t within it, and their slopes.
using Cubics = float[4][4];  // [spline][power]
constexpr Cubics kSplines[2] = {
    {{1.0F / 6, -0.5F, 0.5F, -1.0F / 6},
     {2.0F / 3, 0, -1, 0.5F},
     {1.0F / 6, 0.5F, 0.5F, -0.5F},
     {0, 0, 0, 1.0F / 6}},
    {{-0.5F, 1, -0.5F, 0}, {0, -2, 1.5F, 0}, {0.5F, 1, -1.5F, 0}, {0, 0, 0.5F, 0}}};

template <bool Slope>
[[gnu::always_inline]] inline Floats spline(int which, Floats t) {
  const auto& c = kSplines[Slope][which];
  return c[0] + t * (c[1] + t * (c[2] + t * c[3]));
}

struct Block {
  alignas(64) float argument[3][kBlock], t[3][kBlock], nearness[kBlock];  // of y, mu and chi
  alignas(64) std::int32_t corner[kBlock], inside[kBlock];
  const double* upcoming[4];  // the next block's arguments and results, fetched while this one is summed
};

// Stores the positions within the cells, and returns the cells.
[[gnu::always_inline]] inline Ints locate(const Axis& axis, const float* x, Floats shift, float* t) {
  const Floats position =
      (log2_lanes(load(x)) - static_cast<float>(axis.low)) * static_cast<float>(axis.per_octave) + shift;
  const Ints cell = __builtin_convertvector(position, Ints);
  store(t, position - __builtin_convertvector(cell, Floats));
  return cell;
}

inline void locate_block(Block& block, Index count) {
  for (Index p = 0; p < count; ++p) {
    const float offset = block.argument[0][p] - 1.0F;
    block.nearness[p] = 1.0F / __builtin_sqrtf(offset * offset + kCornerWidth * kCornerWidth);
  }
  for (Index p = 0; p < count; p += kWidth) {
    const float* y = block.argument[0] + p;
    const Floats shift = float{kCornerCells} * (1.0F + (load(y) - 1.0F) * load(block.nearness + p));
    store(block.corner + p, locate(kY, y, shift, block.t[0] + p) * static_cast<int>(kYStride));
  }
  for (Index p = 0; p < count; p += kWidth) {
    store(block.corner + p, load(block.corner + p) +
                                locate(kMu, block.argument[1] + p, Floats{}, block.t[1] + p) * 4 +
                                locate(kChi, block.argument[2] + p, Floats{}, block.t[2] + p) * kChiStride);
  }
}

// Of a run of 16 coefficients, vector `part` holds those of kWidth / 4 nodes of mu. This gives each its
// weight.
template <class V, int... I>
[[gnu::always_inline]] inline V spread(const float* by_mu, int part, std::integer_sequence<int, I...>) {
  return V{by_mu[(part * (kWidth / 4) + I / 4) * kBlock]...};
}

template <class V>
[[gnu::always_inline]] inline Four sum_fours(V x) {
  if constexpr (sizeof(V) == sizeof(Four)) {
    return x;
  } else {
    Vec<float, sizeof(V) / sizeof(float) / 2> halves[2];
    std::memcpy(halves, &x, sizeof(x));
    return sum_fours(halves[0] + halves[1]);
  }
}

// log2 G, or its slope along the axis `Along`. Vectors run across a point's coefficients for the sums over y
// and mu, and across the points again for that over chi.
template <int Along>
void contract(const float* table, const Block& block, Index count, float* result) {
  alignas(64) float by_y[4][kBlock], by_mu[4][kBlock], fours[4 * kBlock];
  for (Index p = 0; p < count; p += kWidth) {
#pragma GCC unroll 4
    for (int i = 0; i < 4; ++i) {
      store(by_y[i] + p, spline<Along == 0>(i, load(block.t[0] + p)));
      store(by_mu[i] + p, spline<Along == 1>(i, load(block.t[1] + p)));
    }
  }
  for (Index group = 0; group < count; group += kWidth) {
    for (const double* upcoming : block.upcoming) {
      for (Index line = 0; line < kWidth; line += 8) __builtin_prefetch(upcoming + group + line);
    }
#pragma GCC unroll 16
    for (Index lane = 0; lane < kWidth; ++lane) {
      const Index p = group + lane;
      const float* first = table + block.corner[p];
      Floats sum;
#pragma GCC unroll 4
      for (int part = 0; part < 16 / kWidth; ++part, first += kWidth) {
        const Floats over_y = by_y[0][p] * load(first) + by_y[1][p] * load(first + kYStride) +
                              by_y[2][p] * load(first + 2 * kYStride) +
                              by_y[3][p] * load(first + 3 * kYStride);
        const Floats term =
            spread<Floats>(by_mu[0] + p, part, std::make_integer_sequence<int, kWidth>{}) * over_y;
        sum = part == 0 ? term : sum + term;
      }
      store(fours + 4 * group + place_of_four<float>(lane), sum_fours(sum));
    }
  }
  for (Index p = 0; p < count; p += kWidth) {
    const Floats t = load(block.t[2] + p);
    constexpr bool kSlope = Along == 2;
    store(result + p, weigh_fours(fours + 4 * p, spline<kSlope>(0, t), spline<kSlope>(1, t),
                                  spline<kSlope>(2, t), spline<kSlope>(3, t)));
  }
}

// The derivative of G by one argument.
template <int Along>
void write_derivative(const float* table, const Block& block, Index count, const float* g, double* to) {
  constexpr float kPerOctave = (Along == 0 ? kY : Along == 1 ? kMu : kChi).per_octave;
  alignas(64) float slope[kBlock];
  contract<Along>(table, block, round_up(count, kWidth), slope);
  for (Index p = 0; p < count; p += kWidth) {
    Floats cells = kPerOctave / load(block.argument[Along] + p);
    if constexpr (Along == 0) {
      const Floats nearness = load(block.nearness + p);
      cells += kLn2 * kCornerCells * kCornerWidth * kCornerWidth * nearness * nearness * nearness;
    }
    store(slope + p, load(g + p) * cells * load(slope + p));
  }
  for (Index p = 0; p < count; ++p) to[p] = slope[p];
}

template <bool WithDerivatives>
bool look_up(const float* table, const StructureArguments& arguments, Index begin, Index end,
             View<double, 2> result) {
  Block block;
  alignas(64) float g[kBlock];
  Ints all_inside = Ints{} - 1;
  for (Index first = begin; first < end; first += kBlock) {
    const Index count = end - first < kBlock ? end - first : kBlock, padded = round_up(count, kWidth);
    double* const out = result.data + first;
    read<true>(arguments.y, first, count, kY, block.argument[0], block.inside);
    read<false>(arguments.mu, first, count, kMu, block.argument[1], block.inside);
    read<false>(arguments.chi, first, count, kChi, block.argument[2], block.inside);
    int a = 0;
    for (const auto* argument : {&arguments.y, &arguments.mu, &arguments.chi})
      block.upcoming[a++] = argument->data + (first + count) * argument->stride[0];
    block.upcoming[3] = out + count;

    locate_block(block, padded);
    contract<-1>(table, block, padded, g);
    for (Index p = 0; p < count; p += kWidth) {
      const Ints inside = load(block.inside + p);
      store(g + p, inside ? exp2_lanes(load(g + p)) : splat(kNaN<float>));
      all_inside &= inside;
    }
    for (Index p = 0; p < count; ++p) out[p] = g[p];
    if constexpr (WithDerivatives) {
      write_derivative<0>(table, block, count, g, out + result.stride[0]);
      write_derivative<1>(table, block, count, g, out + 2 * result.stride[0]);
      write_derivative<2>(table, block, count, g, out + 3 * result.stride[0]);
    }
  }
  return sum_lanes<std::int32_t>(all_inside) == -kWidth;
}
