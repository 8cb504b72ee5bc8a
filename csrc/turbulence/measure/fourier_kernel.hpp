// Stockham's transform with one series in each lane: every load is contiguous and every twiddle a broadcast,
// whatever the length.

template <class T>
struct Complex {
  Vec<T> re, im;
};

// One pass, from `rest` transforms of length radix * count to radix * rest of length `count`.
template <class T, int Radix>
void fourier_pass(const FourierPlan<T>& plan, Index any_radix, Index count, Index rest,
                  const Complex<T>* from, Complex<T>* to) {
  const Index radix = Radix > 0 ? Radix : any_radix, gap = count * rest;
  const T *cos = plan.cos.data(), *sin = plan.sin.data();
  for (Index j = 0; j < count; ++j) {
    for (Index q = 0; q < rest; ++q) {
      const Complex<T>* in = from + q + rest * j;
      Complex<T>* out = to + q + rest * radix * j;
      const auto put = [&](Index k, Vec<T> re, Vec<T> im) __attribute__((always_inline)) {
        const T c = cos[rest * j * k], s = sin[rest * j * k];
        out[rest * k] = {re * c + im * s, im * c - re * s};
      };
      if constexpr (Radix == 2) {
        const Complex<T> a = in[0], b = in[gap];
        out[0] = {a.re + b.re, a.im + b.im};
        put(1, a.re - b.re, a.im - b.im);
      } else if constexpr (Radix == 4) {
        const Complex<T> a = in[0], b = in[gap], c = in[2 * gap], d = in[3 * gap];
        const Complex<T> p{a.re + c.re, a.im + c.im}, m{a.re - c.re, a.im - c.im};
        const Complex<T> r{b.re + d.re, b.im + d.im}, n{b.re - d.re, b.im - d.im};
        out[0] = {p.re + r.re, p.im + r.im};
        put(1, m.re + n.im, m.im - n.re);
        put(2, p.re - r.re, p.im - r.im);
        put(3, m.re - n.im, m.im + n.re);
      } else {
        constexpr Index kPairs = (Radix > 0 ? Radix : kLargestRadix) / 2;
        Complex<T> sums[kPairs], differences[kPairs], total = in[0];
        const Complex<T> first = total;
        for (Index r = 1; r <= radix / 2; ++r) {
          const Complex<T> a = in[r * gap], b = in[(radix - r) * gap];
          sums[r - 1] = {a.re + b.re, a.im + b.im};
          differences[r - 1] = {a.re - b.re, a.im - b.im};
          total = {total.re + sums[r - 1].re, total.im + sums[r - 1].im};
        }
        out[0] = total;
        for (Index k = 1; k <= radix / 2; ++k) {
          Complex<T> even = first, odd{};
          for (Index r = 1, turn = k; r <= radix / 2; ++r, turn += turn + k < radix ? k : k - radix) {
            const T c = cos[turn * gap], s = sin[turn * gap];
            even = {even.re + c * sums[r - 1].re, even.im + c * sums[r - 1].im};
            odd = {odd.re + s * differences[r - 1].re, odd.im + s * differences[r - 1].im};
          }
          put(k, even.re + odd.im, even.im - odd.re);
          put(radix - k, even.re - odd.im, even.im + odd.re);
        }
      }
    }
  }
}

// The sums of x exp(-2 pi i j k / size). Both arrays are overwritten; returns the one that holds the result.
template <class T>
Complex<T>* fourier(const FourierPlan<T>& plan, Complex<T>* data, Complex<T>* spare) {
  Index count = plan.size, rest = 1;
  for (const Index radix : plan.radices) {
    count /= radix;
    const auto pass = radix == 4   ? fourier_pass<T, 4>
                      : radix == 2 ? fourier_pass<T, 2>
                      : radix == 3 ? fourier_pass<T, 3>
                      : radix == 5 ? fourier_pass<T, 5>
                                   : fourier_pass<T, 0>;
    pass(plan, radix, count, rest, data, spare);
    std::swap(data, spare);
    rest *= radix;
  }
  return data;
}
