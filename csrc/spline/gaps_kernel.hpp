// Gaps, a run of cells at a time.

// Lists the runs that hold anything but finite values, and makes all of those NaN.
template <class T>
void find_gaps(View<T, 3> values, std::vector<GapRun>& runs) {
  const Index n = values.shape[2];
  for (std::int32_t k = 0; k < values.shape[0]; ++k) {
    for (std::int32_t j = 0; j < values.shape[1]; ++j) {
      T* const row = &values(k, j, 0);
      int any = 0;
      for (Index i = 0; i < n; ++i) any |= row[i] * 0 != 0;
      if (any == 0) continue;
      for (Index i = 0; i < n; ++i) row[i] += row[i] * 0;
      for (std::int32_t first = 0; first < n; first += GapRun::kSize) {
        std::uint32_t mask = 0;
        const auto count = static_cast<std::uint32_t>(std::min(GapRun::kSize, n - first));
        for (std::uint32_t i = 0; i < count; ++i)
          mask |= static_cast<std::uint32_t>(row[first + i] * 0 != 0) << i;
        if (mask != 0) runs.push_back({k, j, first, mask});
      }
    }
  }
}

// A run's values, with its gaps estimated from their neighbours on both sides along each axis. Opposite
// neighbours interpolate, so they are preferred to single ones. A gap without any stays NaN. Returns whether
// any gap was filled, and whether any is left.
template <class T>
std::array<bool, 2> estimate_run(const T* own, const T* const (&sides)[3][2], T* to) {
  const Vec<T> zero{}, one = splat(T(1));
  Vec<T> filled{}, left{};
  for (Index i = 0; i < GapRun::kSize; i += kLanes<T>) {
    Vec<T> pairs{}, singles{}, in_pairs{}, alone{};
    for (const auto& [back, on] : sides) {
      const Vec<T> before = load(back + i), after = load(on + i), both = before + after;
      const Vec<T> either = before * T(0) == zero ? before : after;
      pairs += both * T(0) == zero ? both : zero;
      in_pairs += both * T(0) == zero ? one + one : zero;
      singles += either * T(0) == zero ? either : zero;
      alone += either * T(0) == zero ? one : zero;
    }
    const Vec<T> value = load(own + i),
                 estimate = (in_pairs > zero ? pairs : singles) / (in_pairs > zero ? in_pairs : alone);
    const Vec<T> result = value * T(0) == zero ? value : estimate, still = result * T(0) == zero ? zero : one;
    store(to + i, result);
    left += still;
    filled += (value * T(0) == zero ? zero : one) - still;
  }
  return {sum_lanes<T>(filled) > 0, sum_lanes<T>(left) > 0};
}
