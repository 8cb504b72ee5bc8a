// Adds one series' pairs to the sums at each lag, a vector of lags at a time. `values` is 0 and `present` is
// 0 in gaps and for a vector beyond the end; the sums are padded to whole vectors.
inline void add_pairs(const double* values, const double* present, Index length, Index lags, double* squares,
                      double* products, double* pairs) {
  for (Index lag = 0; lag < lags && lag < length; lag += kLanes<double>) {
    Vec<double> square{}, product{}, count{};
    for (Index i = 0; i + lag < length; ++i) {
      const Vec<double> other = load(values + i + lag), both = present[i] * load(present + i + lag);
      const Vec<double> difference = other - values[i];
      square += both * difference * difference;
      product += values[i] * other;
      count += both;
    }
    store(squares + lag, load(squares + lag) + square);
    store(products + lag, load(products + lag) + product);
    store(pairs + lag, load(pairs + lag) + count);
  }
}
