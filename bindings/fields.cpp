#include <string>

#include "common.hpp"
#include "spline/snapshot.hpp"

namespace lidarcore::bindings {
namespace {

using Coordinate = Array<double>;

template <class T>
struct SplineInput {
  SplineData<T> data;
  Array<T> values;  // keeps the memory that `data` views
};

template <class T>
void define(py::module_& module, const std::string& bits) {
  py::class_<Spline<T>, std::shared_ptr<Spline<T>>>(module, ("Spline" + bits).c_str())
      .def("sample", [](const Spline<T>& spline, const Coordinate& x, const Coordinate& y,
                        const Coordinate& z, std::optional<int> threads) {
        const Points<3> points{view<1>(x), view<1>(y), view<1>(z)};
        Array<T> result(x.size());
        T* const out = result.mutable_data();
        const ReleaseGil release;
        sample(spline, points, out, execution(threads));
        return result;
      });
  const py::class_<Snapshot<T>, std::shared_ptr<Snapshot<T>>> snapshot(module, ("Snapshot" + bits).c_str());
  const py::class_<SplineInput<T>> input(module, ("SplineInput" + bits).c_str());

  // Functions in place of constructors, so that the arguments choose between float32 and float64.
  // They are not kw_only, since pybind11 converts no arguments of overloads that have only keywords.
  module.def(
      "spline_input",
      [](std::shared_ptr<SplineGrid> grid, const Array<T>& values, double low, double high) {
        return SplineInput<T>{{std::move(grid), view<3>(values), low, high}, values};
      },
      "grid"_a.none(false), "values"_a.noconvert(), "low"_a, "high"_a);
  module.def(
      "snapshot",
      [](const decltype(Snapshot<T>::wind)& wind, double time, const Advection& advection) {
        return Snapshot<T>{wind, time, advection};
      },
      "wind"_a, "time"_a, "advection"_a);
  module.def("fit", [](const std::vector<SplineInput<T>>& inputs, std::optional<int> threads) {
    std::vector<SplineData<T>> data;
    data.reserve(inputs.size());
    for (const SplineInput<T>& each : inputs) data.push_back(each.data);
    const ReleaseGil release;
    return fit_splines<T>(data, execution(threads));
  });
  module.def(
      "sample",
      [](const Snapshot<T>& first, const Snapshot<T>* second, const Coordinate& x, const Coordinate& y,
         const Coordinate& z, const Coordinate& time, std::optional<int> threads) {
        const Points<4> points{view<1>(x), view<1>(y), view<1>(z), view<1>(time)};
        Array<T> result({Index{3}, Index{x.size()}});
        const auto out = mutable_view<2>(result);
        const ReleaseGil release;
        sample(Interval<T>{{&first, second}}, points, {out[0].data, out[1].data, out[2].data},
               execution(threads));
        return result;
      },
      "first"_a, "second"_a, py::kw_only(), "x"_a, "y"_a, "z"_a, "time"_a, "threads"_a);
}

const Submodule submodule("fields", [](py::module_& module) {
  py::class_<SplineGrid, std::shared_ptr<SplineGrid>>(module, "Grid")
      .def(py::init([](const Dense<double>& x, const Dense<double>& y, const Dense<double>& z,
                       const std::array<bool, 3>& periodic) {
        return SplineGrid(Axis(span(x), periodic[0]), Axis(span(y), periodic[1]), Axis(span(z), periodic[2]));
      }));
  py::class_<Advection>(module, "Advection")
      .def(py::init<std::vector<double>, std::vector<double>, std::vector<double>>(), py::kw_only(),
           "heights"_a, "u"_a, "v"_a);
  define<float>(module, "32");
  define<double>(module, "64");
});

}  // namespace
}  // namespace lidarcore::bindings
