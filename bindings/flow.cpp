#include "structures/flow/flow.hpp"

#include <pybind11/functional.h>

#include "common.hpp"
#include "structures/flow/field_flow.hpp"
#include "structures/flow/ftle.hpp"
#include "structures/flow/plane_flow.hpp"
#include "structures/flow/ridges.hpp"

namespace lidarcore::bindings {
namespace {

using Axes = std::array<EvenAxis, 2>;

// py::keep_alive on a result crashes when the first overload does not match.
template <class T>
struct OwningFlow : PlaneFlow<T> {
  using PlaneFlow<T>::PlaneFlow;
  py::object arrays;
};

template <class T>
void define(py::module_& module, const char* field_flow) {
  module.def(
      "plane_flow",
      [](const Array<T>& u, const Array<T>& v, const Axes& axes, const Dense<double>& times, bool cubic,
         double smoothing, double tolerance) -> std::unique_ptr<Flow> {
        auto flow = std::make_unique<OwningFlow<T>>(view<3>(u), view<3>(v), axes, span(times),
                                                    PlaneOptions{cubic, smoothing, tolerance});
        flow->arrays = py::make_tuple(u, v);
        return flow;
      },
      "u"_a.noconvert(), "v"_a.noconvert(), "axes"_a, "times"_a, "cubic"_a, "smoothing"_a, "tolerance"_a);
  module.def(field_flow,
             [](typename FieldFlow<T>::Source source, const Dense<double>& times,
                const std::array<double, 3>& cell, double tolerance) -> std::unique_ptr<Flow> {
               return std::make_unique<FieldFlow<T>>(std::move(source), span(times), cell, tolerance);
             });
  module.def(
      "ftle",
      [](Flow& flow, const SplineGrid& seeds, const Dense<double>& starts, double duration, bool reuse,
         Array<T>& exponent, std::optional<int> threads) {
        const auto out = mutable_view<4>(exponent);
        const ReleaseGil release;
        ftle(flow, seeds, span(starts), duration, reuse, out, execution(threads));
      },
      "flow"_a, "seeds"_a, "starts"_a, "duration"_a, "reuse"_a, "exponent"_a.noconvert(), "threads"_a);
}

const Submodule submodule("flow", [](py::module_& module) {
  py::class_<EvenAxis>(module, "EvenAxis").def(py::init<double, double, Index, bool>());
  py::class_<Flow>(module, "Flow").def_readwrite("on_step", &Flow::on_step);
  define<float>(module, "field_flow32");
  define<double>(module, "field_flow64");

  module.def("trajectories", [](Flow& flow, const Dense<double>& points, double start,
                                const Dense<double>& times, std::optional<int> threads) {
    const auto in = view<2>(points);
    require(in.shape[0] == flow.dimensions(), "the points must be on (axis, particle)");
    Particles particles;
    for (Index a = 0; a < in.shape[0]; ++a) particles[a].assign(in[a].data, in[a].data + in.shape[1]);
    Array<double> result({Index{times.size()}, in.shape[0], in.shape[1]});
    const auto out = mutable_view<3>(result);
    const ReleaseGil release;
    trajectories(flow, std::move(particles), start, span(times), out, execution(threads));
    return result;
  });

  // A row for each point: the ridge's number, x, y, the value and the curvature.
  module.def("ridges", [](const Array<double>& values, const Axes& axes, double threshold) {
    const auto in = view<2>(values);
    std::vector<double> rows;
    {
      const ReleaseGil release;
      double number = 0;
      for (const Ridge& ridge : find_ridges(in, axes, threshold)) {
        for (const RidgePoint& p : ridge) rows.insert(rows.end(), {number, p.x, p.y, p.value, p.curvature});
        ++number;
      }
    }
    return Array<double>({std::ssize(rows) / 5, Index{5}}, rows.data());
  });
});

}  // namespace
}  // namespace lidarcore::bindings
