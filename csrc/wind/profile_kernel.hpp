// The two passes over a scan's rays. A lane is a level, so rows are read contiguously and the sums stay in
// registers.

template <class T>
[[gnu::always_inline]] inline Vec<double> load_levels(const T* from, Index count) {
  constexpr int kN = kLanes<double>;
  Vec<T, kN> values{};
  if (count >= kN) {
    values = load<T, kN>(from);
  } else {
    for (Index i = 0; i < count; ++i) values[i] = from[i];
  }
  return __builtin_convertvector(values, Vec<double>);
}

struct Row {
  Vec<double> velocity, weight;  // both zero in a gap
};

template <class T>
[[gnu::always_inline]] inline Row load_row(const Tile<T>& tile, Index ray, Index level) {
  const Vec<double> zero{};
  const Vec<double> velocity = load_levels(tile.velocity + ray * tile.stride + level, tile.levels - level);
  const Vec<double> weight =
      tile.weights ? load_levels(tile.weights + ray * tile.stride + level, tile.levels - level) : zero + 1.0;
  const auto known = velocity * velocity < profile::kFillSpeed * profile::kFillSpeed;
  return {known ? velocity : zero, known ? weight : zero};
}

// Fills sums[term][level] with the terms of `Normal`, in its order.
template <class T>
void sum_normal_equations(const Tile<T>& tile, double (*sums)[kTile]) {
  for (Index level = 0; level < tile.levels; level += kLanes<double>) {
    Vec<double> sum[kTerms] = {};
    for (Index ray = 0; ray < tile.rays; ++ray) {
      const auto [velocity, weight] = load_row(tile, ray, level);
      const double* beam = tile.beam + 3 * ray;
      const Vec<double> x = weight * beam[0], y = weight * beam[1], z = weight * beam[2];
      sum[0] += x * beam[0];
      sum[1] += y * beam[1];
      sum[2] += z * beam[2];
      sum[3] += x * beam[1];
      sum[4] += x * beam[2];
      sum[5] += y * beam[2];
      sum[6] += x * velocity;
      sum[7] += y * velocity;
      sum[8] += z * velocity;
      sum[9] += weight;
      sum[10] += weight > 0 ? splat(1.0) : splat(0.0);
    }
    for (int term = 0; term < kTerms; ++term) store(sums[term] + level, sum[term]);
  }
}

// The sum and the greatest of the weighted squared residuals.
template <class T>
void sum_residuals(const Tile<T>& tile, const double (*wind)[kTile], double* total, double* greatest) {
  for (Index level = 0; level < tile.levels; level += kLanes<double>) {
    const Vec<double> u = load(wind[0] + level), v = load(wind[1] + level), w = load(wind[2] + level);
    Vec<double> sum{}, most{};
    for (Index ray = 0; ray < tile.rays; ++ray) {
      const auto [velocity, weight] = load_row(tile, ray, level);
      const double* beam = tile.beam + 3 * ray;
      const Vec<double> residual = velocity - u * beam[0] - v * beam[1] - w * beam[2];
      const Vec<double> square = weight * residual * residual;
      sum += square;
      most = square > most ? square : most;
    }
    store(total + level, sum);
    store(greatest + level, most);
  }
}
