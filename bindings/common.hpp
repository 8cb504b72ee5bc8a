// What every binding needs: views of NumPy arrays, threads, and a place in the module.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/error.hpp"
#include "base/threads.hpp"
#include "base/view.hpp"
#include "gil.hpp"

namespace lidarcore::bindings {

namespace py = pybind11;
using namespace pybind11::literals;

// Any strides, exactly this type. Mark the argument noconvert() to choose among overloads by type.
template <class T>
using Array = py::array_t<T, 0>;

// Converted to a contiguous array of this type where it is not one.
template <class T>
using Dense = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <int Rank, class T>
View<T, Rank> make_view(T* data, const py::array& array) {
  require(array.ndim() == Rank, "an array has the wrong number of dimensions");
  constexpr auto kItem = static_cast<Index>(sizeof(T));
  View<T, Rank> view{data, {}, {}};
  for (int axis = 0; axis < Rank; ++axis) {
    require(array.shape(axis) < 2 || array.strides(axis) % kItem == 0, "an array is not aligned");
    view.shape[axis] = array.shape(axis);
    view.stride[axis] = array.strides(axis) / kItem;
  }
  return view;
}

template <int Rank, class T, int Flags>
View<const T, Rank> view(const py::array_t<T, Flags>& array) {
  return make_view<Rank>(array.data(), array);
}

template <int Rank, class T, int Flags>
View<T, Rank> mutable_view(py::array_t<T, Flags>& array) {
  return make_view<Rank>(array.mutable_data(), array);
}

template <class T>
std::span<const T> span(const Dense<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

// None means every available processor. Ctrl-C stops the kernel between two tasks.
Execution execution(std::optional<int> threads);

// A static instance adds the submodule `_core.<name>`.
struct Submodule {
  using Define = void (*)(py::module_&);
  Submodule(const char* name, Define define);
};

}  // namespace lidarcore::bindings
