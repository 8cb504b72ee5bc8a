// A strided view of an array that it does not own, so that C, Fortran and NumPy memory reach a kernel
// uncopied.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <type_traits>

namespace lidarcore {

using Index = std::ptrdiff_t;

template <class T>
inline constexpr T kNaN = std::numeric_limits<T>::quiet_NaN();

constexpr Index ceil_div(Index n, Index d) { return (n + d - 1) / d; }
constexpr Index round_up(Index n, Index multiple) { return ceil_div(n, multiple) * multiple; }

template <class T, int Rank>
struct View {
  T* data = nullptr;
  std::array<Index, Rank> shape{};
  std::array<Index, Rank> stride{};  // in elements; may be zero or negative

  // Row-major and without padding.
  static View dense(T* data, const std::array<Index, Rank>& shape) {
    View view{data, shape, {}};
    Index step = 1;
    for (int axis = Rank - 1; axis >= 0; --axis) {
      view.stride[axis] = step;
      step *= shape[axis];
    }
    return view;
  }

  template <class... I>
    requires(sizeof...(I) == Rank)
  T& operator()(I... index) const {
    Index offset = 0;
    int axis = 0;
    ((offset += static_cast<Index>(index) * stride[axis++]), ...);
    return data[offset];
  }

  // The slice at `index` of the first axis.
  auto operator[](Index index) const
    requires(Rank > 1)
  {
    View<T, Rank - 1> slice{data + index * stride[0], {}, {}};
    for (int axis = 1; axis < Rank; ++axis) {
      slice.shape[axis - 1] = shape[axis];
      slice.stride[axis - 1] = stride[axis];
    }
    return slice;
  }

  Index size() const {
    Index count = 1;
    for (const Index extent : shape) count *= extent;
    return count;
  }

  operator View<const T, Rank>() const
    requires(!std::is_const_v<T>)
  {
    return {data, shape, stride};
  }
};

}  // namespace lidarcore
