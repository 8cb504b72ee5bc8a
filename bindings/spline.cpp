#include <string>

#include "common.hpp"
#include "spline/snapshot.hpp"

namespace lidarcore::bindings {
namespace {

using Coordinate = Array<double>;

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
  const py::class_<Snapshot<T>> opaque(module, ("Snapshot" + bits).c_str());

  using Arguments = std::tuple<std::shared_ptr<SplineGrid>, Array<T>, double, double>;
  module.def(
      "fit",
      [](const std::vector<Arguments>& splines, std::optional<int> threads) {
        std::vector<SplineData<T>> data;
        for (const auto& [grid, values, low, high] : splines) {
          require(grid != nullptr, "a spline needs a grid");
          data.push_back({grid, view<3>(values), low, high});
        }
        const ReleaseGil release;
        return fit_splines<T>(data, execution(threads));
      },
      "splines"_a.noconvert(), "threads"_a);
  module.def("snapshot", [](const decltype(Snapshot<T>::wind)& wind, double time,
                            const Advection& advection) { return Snapshot<T>{wind, time, advection}; });
  module.def("sample",
             [](const Snapshot<T>& first, const Snapshot<T>* second, const Coordinate& x, const Coordinate& y,
                const Coordinate& z, const Coordinate& time, std::optional<int> threads) {
               const Points<4> points{view<1>(x), view<1>(y), view<1>(z), view<1>(time)};
               Array<T> result({Index{3}, Index{x.size()}});
               const auto out = mutable_view<2>(result);
               const ReleaseGil release;
               sample(Interval<T>{{&first, second}}, points, {out[0].data, out[1].data, out[2].data},
                      execution(threads));
               return result;
             });
}

const Submodule submodule("spline", [](py::module_& module) {
  py::class_<SplineGrid, std::shared_ptr<SplineGrid>>(module, "Grid")
      .def(py::init([](const Dense<double>& x, const Dense<double>& y, const Dense<double>& z,
                       const std::array<bool, 3>& periodic) {
        return SplineGrid(Axis(span(x), periodic[0]), Axis(span(y), periodic[1]), Axis(span(z), periodic[2]));
      }));
  py::class_<Advection>(module, "Advection")
      .def(py::init<std::vector<double>, std::vector<double>, std::vector<double>>());
  define<float>(module, "32");
  define<double>(module, "64");
});

}  // namespace
}  // namespace lidarcore::bindings
