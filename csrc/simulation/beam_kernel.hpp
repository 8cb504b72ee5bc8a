// The loops over a beam's samples, which the compiler vectorises for each instruction set.

// One coordinate of each sample. Samples whose cell straddles the field's edge move to the edge.
inline void place_samples(const double* distances, Index count, double near, double far, double origin,
                          double slope, double* coordinate) {
  for (Index i = 0; i < count; ++i) {
    double r = distances[i];
    r = r > near ? r : near;
    r = r < far ? r : far;
    coordinate[i] = origin + slope * r;
  }
}

template <class T>
void add_values(const T* values, Index count, T* sum) {
  for (Index i = 0; i < count; ++i) sum[i] += values[i];
}

// Adds the finite values to `known` and the weight of the others to `lost`. Returns whether there was a gap.
template <class T>
bool add_known(const T* __restrict values, T weight, Index count, T* __restrict known, T* __restrict lost) {
  Index i = 0;
  Vec<T> missed{};
  for (; i + kLanes<T> <= count; i += kLanes<T>) {
    const Vec<T> value = load(values + i), zero{};
    const Vec<T> gap = value == value ? zero : splat(weight);  // NOLINT(misc-redundant-expression)
    store(known + i, load(known + i) + weight * (gap == zero ? value : zero));
    store(lost + i, load(lost + i) + gap);
    missed += gap;
  }
  bool any = sum_lanes<T>(missed) != 0;
  for (; i < count; ++i) {
    const bool gap = std::isnan(values[i]);
    known[i] += gap ? 0 : weight * values[i];
    lost[i] += gap ? weight : 0;
    any = any || gap;
  }
  return any;
}
