// The two passes over every cell. All later work is on runs of cells.

// Adds the number, the sum and the sum of squares of the finite values' distances from `origin`.
template <class T>
void add_moments(const T* values, Index count, double origin, double* moments) {
  constexpr int kN = kLanes<double>;
  Vec<double> number{}, sum{}, squares{};
  Index i = 0;
  for (; i + kN <= count; i += kN) {
    Vec<double> d = __builtin_convertvector((load<T, kN>(values + i)), Vec<double>) - origin;
    const auto known = d * 0 == 0;
    d = known ? d : 0;
    number = known ? number + 1 : number;
    sum += d;
    squares += d * d;
  }
  moments[0] += sum_lanes<double>(number);
  moments[1] += sum_lanes<double>(sum);
  moments[2] += sum_lanes<double>(squares);
  for (; i < count; ++i) {
    const double d = values[i] - origin;
    if (d * 0 == 0) moments[0] += 1, moments[1] += d, moments[2] += d * d;
  }
}

// One byte a cell: 1 where sign * value exceeds the limit, 2 in a gap, else 0.
template <class T>
void classify(const T* values, Index count, T sign, T limit, std::uint8_t* __restrict classes) {
  for (Index i = 0; i < count; ++i) {
    const bool gap = !(values[i] * 0 == 0), beyond = sign * values[i] > limit;
    classes[i] = 2 * gap + (beyond & !gap);
  }
}
