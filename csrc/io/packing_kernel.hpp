// Unpacks rows in several short passes, each of which the compiler vectorises.

template <class S>
using Bits =
    std::conditional_t<sizeof(S) == 1, std::uint8_t,
                       std::conditional_t<sizeof(S) == 2, std::uint16_t,
                                          std::conditional_t<sizeof(S) == 4, std::uint32_t, std::uint64_t>>>;

template <class S>
S number_at(const void* from) {
  S value;
  std::memcpy(&value, from, sizeof(S));
  return value;
}

template <class S>
S reversed(Bits<S> bits) {
  if constexpr (sizeof(S) == 2) bits = __builtin_bswap16(bits);
  if constexpr (sizeof(S) == 4) bits = __builtin_bswap32(bits);
  if constexpr (sizeof(S) == 8) bits = __builtin_bswap64(bits);
  return number_at<S>(&bits);
}

// Brings `count` numbers together, in this machine's byte order.
template <class S>
[[gnu::noinline]] void gather(const std::byte* from, const io::Rows& rows, bool swapped, Index count, S* to) {
  constexpr auto kSize = static_cast<Index>(sizeof(S));
  const Index stride = rows.stride, byte_stride = rows.byte_stride;
  const auto unshuffle = [&](auto step) {
    for (Index i = 0; i < count; ++i) {
      Bits<S> bits = 0;
      for (Index b = 0; b < kSize; ++b)
        bits |= static_cast<Bits<S>>(from[i * step + b * byte_stride]) << 8 * b;
      to[i] = number_at<S>(&bits);
    }
  };
  if (byte_stride != 1) {
    stride == 1 ? unshuffle(std::integral_constant<Index, 1>()) : unshuffle(stride);
  } else if (stride != kSize) {
    for (Index i = 0; i < count; ++i) to[i] = number_at<S>(from + i * stride);
  } else if (static_cast<const void*>(from) != to) {
    std::memcpy(to, from, count * kSize);
  }
  if (!swapped) return;
  for (Index i = 0; i < count; ++i) to[i] = reversed<S>(number_at<Bits<S>>(to + i));
}

template <class S, class T>
void unpack_run(const io::Packing& packing, const std::byte* from, const io::Rows& rows, Index count,
                T* out) {
  const auto each_fill = [&](const auto& mask) {
    for (std::size_t at = 0; at < packing.fills.size(); at += sizeof(S))
      mask(number_at<S>(&packing.fills[at]));
  };
  if constexpr (std::is_same_v<S, T>) {
    gather(from, rows, packing.swapped, count, out);
    each_fill([&](S fill) {
      for (Index i = 0; i < count; ++i) out[i] = out[i] == fill ? kNaN<T> : out[i];
    });
  } else {
    S numbers[kRun];  // NOLINT(modernize-avoid-c-arrays)
    gather(from, rows, packing.swapped, count, numbers);
    for (Index i = 0; i < count; ++i) out[i] = static_cast<T>(numbers[i]);
    each_fill([&](S fill) {
      for (Index i = 0; i < count; ++i) out[i] = numbers[i] == fill ? kNaN<T> : out[i];
    });
  }
  // Two passes, since a fused multiply-add would round differently from one processor to the next.
  if (const auto scale = static_cast<T>(packing.scale); packing.scale != 1) {
    for (Index i = 0; i < count; ++i) out[i] *= scale;
  }
  if (const auto offset = static_cast<T>(packing.offset); packing.offset != 0) {
    for (Index i = 0; i < count; ++i) out[i] += offset;
  }
}

// Short rows that lie far apart each wait for memory, unless they are asked for early.
[[gnu::always_inline]] inline void prefetch_ahead(const std::byte* stored, const io::Rows& rows, Index row) {
  constexpr Index kAhead = 8, kMostBytes = 1024;
  const Index bytes = rows.length * rows.stride;
  if (bytes > kMostBytes) return;
  for (Index next = row == 0 ? 1 : row + kAhead; next <= row + kAhead && next < rows.count; ++next) {
    for (Index at = 0; at < bytes + 60; at += 64)
      __builtin_prefetch(stored + next * rows.pitch + std::min(at, bytes - 1));
  }
}

// The usual case in one pass: adjacent float32, with at most one fill value. A row must fill a vector.
template <bool Swapped>
void unpack_floats(float fill, const std::byte* stored, io::Rows rows, float* out, Index out_pitch) {
  const auto values_at = [fill](const std::byte* from) {
    Vec<std::uint32_t> bits;
    std::memcpy(&bits, from, sizeof(bits));
    if (Swapped) bits = bits << 24 | (bits << 8 & 0xff0000) | (bits >> 8 & 0xff00) | bits >> 24;
    const auto values = reinterpret_cast<Vec<float>>(bits);
    return values == fill ? splat(kNaN<float>) : values;
  };
  const Index last = rows.length - kLanes<float>;
  for (Index row = 0; row < rows.count; ++row) {
    prefetch_ahead(stored, rows, row);
    const std::byte* const from = stored + row * rows.pitch;
    float* const to = out + row * out_pitch;
    const Vec<float> end = values_at(from + 4 * last);  // first, since the row may be unpacked in place
    for (Index i = 0; i < last; i += kLanes<float>) store(to + i, values_at(from + 4 * i));
    store(to + last, end);
  }
}

template <class S, class T>
void unpack_rows(const io::Packing& packing, const std::byte* stored, const io::Rows& rows, T* out,
                 Index out_pitch) {
  if constexpr (std::is_same_v<S, float> && std::is_same_v<T, float>) {
    if (rows.stride == 4 && rows.byte_stride == 1 && rows.length >= kLanes<float> &&
        packing.fills.size() <= 4 && packing.scale == 1 && packing.offset == 0) {
      const float fill = packing.fills.empty() ? kNaN<float> : number_at<float>(packing.fills.data());
      return (packing.swapped ? unpack_floats<true> : unpack_floats<false>)(fill, stored, rows, out,
                                                                            out_pitch);
    }
  }
  for (Index row = 0; row < rows.count; ++row) {
    prefetch_ahead(stored, rows, row);
    for (Index first = 0; first < rows.length; first += kRun) {
      const Index count = rows.length - first < kRun ? rows.length - first : kRun;
      unpack_run<S>(packing, stored + row * rows.pitch + first * rows.stride, rows, count,
                    out + row * out_pitch + first);
    }
  }
}
