// Waves at the gates. Vectors run across the waves, so that they are full however few gates there are.

// sin(2 pi x) / (2 pi x) for |x| <= 1/2, to 1e-7: the Taylor series.
[[gnu::always_inline]] inline Vec<float> near_sinc(Vec<float> x) {
  const Vec<float> z = x * x * float(4 * std::numbers::pi * std::numbers::pi);
  Vec<float> sum = splat(kSincSeries[0]);
#pragma GCC unroll 8
  for (std::size_t n = 1; n < kSincSeries.size(); ++n) sum = sum * z + kSincSeries[n];
  return sum;
}

template <class Half, int... I>
[[gnu::always_inline]] inline Vec<float> joined(Half low, Half high, std::integer_sequence<int, I...>) {
  return __builtin_shufflevector(low, high, I...);
}

// (start + range * slope) less the nearest whole number. Phases run to millions of turns, and need doubles.
[[gnu::always_inline]] inline Vec<float> fraction(const double* start, const double* slope, double range) {
  constexpr int kHalf = kLanes<double>;
  Vec<float, kHalf> halves[2];
  for (Index h = 0; h < 2; ++h) {
    const Vec<double> x = load(start + h * kHalf) + range * load(slope + h * kHalf);
    halves[h] = __builtin_convertvector(x - ((x + 0x1.8p52) - 0x1.8p52), Vec<float, kHalf>);
  }
  return joined(halves[0], halves[1], std::make_integer_sequence<int, 2 * kHalf>{});
}

[[gnu::always_inline]] inline Vec<float> sine(Vec<float> turns) {
  return turns * float(2 * std::numbers::pi) * near_sinc(turns);
}

inline double sum_waves(const Waves& waves, double range) {
  Vec<float> sum{};
  for (Index m = 0; m < waves.count; m += kLanes<float>) {
    const Vec<float> phase = fraction(&waves.phase[m], &waves.phase_slope[m], range);
    const Vec<float> cosine = sine(0.25F - (phase < 0 ? -phase : phase));
    const Vec<float> value = load(&waves.real[m]) * cosine - load(&waves.imaginary[m]) * sine(phase);
    // The mean over the time in which the phase moves through twice `drift`.
    const Vec<float> drift = load(&waves.drift[m]) + float(range) * load(&waves.drift_slope[m]);
    const Vec<float> rest = drift - ((drift + 0x1.8p23F) - 0x1.8p23F);
    const Vec<float> mean = near_sinc(rest) * (rest == drift ? splat(1.0F) : rest / drift);
    sum += drift * drift < 1e12F ? value * mean : Vec<float>{};
  }
  return sum_lanes<float>(sum);
}
