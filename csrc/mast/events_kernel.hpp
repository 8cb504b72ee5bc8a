// Most loops here run over whole vectors: the callers pad their buffers with NaN.

// Adds up exactly `count` values, and turns negative and infinite ones into NaN.
inline Total mark_and_add(double* values, Index count) {
  constexpr int kN = kLanes<double>, kRows = 2;  // two vectors at once hide the latency of the sums
  Vec<double> sum[kRows]{}, number[kRows]{};
  Index i = 0;
  for (; i + kRows * kN <= count; i += kRows * kN) {
    for (int row = 0; row < kRows; ++row) {
      const Vec<double> x = load(values + i + row * kN);
      const Vec<double> finite = x + 0.0 * x;  // NaN for an infinite x, which saves a comparison
      store(values + i + row * kN, finite >= 0.0 ? x : splat(kNaN<double>));
      sum[row] += finite >= 0.0 ? x : Vec<double>{};
      number[row] += finite >= 0.0 ? splat(1.0) : Vec<double>{};
    }
  }
  Total total{sum_lanes<double>(sum[0] + sum[1]), sum_lanes<double>(number[0] + number[1])};
  for (; i < count; ++i) {
    if (values[i] + 0.0 * values[i] >= 0) {
      total = {total.sum + values[i], total.count + 1};
    } else {
      values[i] = kNaN<double>;
    }
  }
  return total;
}

// Lists the windows that have more than the share `bound` of their variance in the plane of `along` and
// `across`. Lanes are neighbouring windows, so all loads are contiguous. It works on the steps from sample to
// sample, for which single precision is enough however strong the wind, and which are zero for a stuck
// sensor.
inline Index find_candidates(const double* values, Index windows, Index length, const float* along,
                             const float* across, float bound, float* steps, std::int32_t* passed) {
  constexpr int kN = kLanes<float>, kRows = 2;
  const Index size = round_up(windows, kRows * kN) + length;
  for (Index i = 1; i < size; ++i) steps[i] = static_cast<float>(values[i] - values[i - 1]);
  const float inverse = 1.0F / static_cast<float>(length);
  Index count = 0;
  for (Index i = 0; i < windows; i += kRows * kN) {
    Vec<float> x[kRows]{}, sum[kRows]{}, squares[kRows]{}, a[kRows]{}, b[kRows]{};
    for (Index k = 1; k < length; ++k) {
      for (int row = 0; row < kRows; ++row) {
        x[row] += load(steps + i + row * kN + k);
        sum[row] += x[row];
        squares[row] += x[row] * x[row];
        a[row] += along[k] * x[row];
        b[row] += across[k] * x[row];
      }
    }
    // A bit for each lane, summed: few pass, and this finds them without a branch for every lane.
    Vec<float> bits{}, bit{};
    for (int lane = 0; lane < kN; ++lane) bit[lane] = static_cast<float>(1 << lane);
    std::uint32_t mask = 0;
    for (int row = 0; row < kRows; ++row) {
      const Vec<float> variance = squares[row] - sum[row] * sum[row] * inverse;
      bits = a[row] * a[row] + b[row] * b[row] > bound * variance ? bit : Vec<float>{};
      mask |= static_cast<std::uint32_t>(sum_lanes<float>(bits)) << (row * kN);
    }
    for (; mask != 0; mask &= mask - 1) {
      passed[count] = static_cast<std::int32_t>(i + __builtin_ctz(mask));
      count += passed[count] < windows;
    }
  }
  return count;
}

// The window's products with every shape, a vector of shapes at a time. Returns its sum of squared
// deviations.
inline double project(const double* window, Index length, const double* shapes, Index width,
                      double* products) {
  double sum = 0, squares = 0;
  for (Index k = 1; k < length; ++k) {
    const double x = window[k] - window[0];
    sum += x;
    squares += x * x;
  }
  for (Index column = 0; column < width; column += kLanes<double>) {
    Vec<double> product{};
    for (Index k = 1; k < length; ++k) product += (window[k] - window[0]) * load(shapes + k * width + column);
    store(products + column, product);
  }
  return squares - sum * sum / static_cast<double>(length);
}

// The first of the largest changes over `lag`, among those that begin at one of the first `count` values.
template <bool Circular>
inline Peak steepest(const double* values, Index count, Index lag) {
  constexpr double kLowest = -std::numeric_limits<double>::max();
  Vec<double> best = splat(kLowest), where{}, pairs{}, index{};
  for (int lane = 0; lane < kLanes<double>; ++lane) index[lane] = lane;
  for (Index i = 0; i < count; i += kLanes<double>, index += static_cast<double>(kLanes<double>)) {
    Vec<double> change = load(values + i + lag) - load(values + i);
    if constexpr (Circular) {
      change -= 360.0 * floor_lanes(change * (1.0 / 360.0) + 0.5);
      change = change < 0.0 ? -change : change;
    }
    change = index < static_cast<double>(count) ? change : splat(kNaN<double>);
    pairs += change > kLowest ? splat(1.0) : Vec<double>{};
    where = change > best ? index : where;
    best = change > best ? change : best;
  }
  int top = 0;
  for (int lane = 1; lane < kLanes<double>; ++lane) {
    if (best[lane] > best[top] || (best[lane] == best[top] && where[lane] < where[top])) top = lane;
  }
  return {static_cast<Index>(where[top]), static_cast<Index>(sum_lanes<double>(pairs))};
}
