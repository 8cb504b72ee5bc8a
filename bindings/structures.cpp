#include <pybind11/functional.h>

#include <memory>
#include <string>

#include "common.hpp"
#include "structures/cluster/cluster.hpp"
#include "structures/flow/field_flow.hpp"
#include "structures/flow/flow.hpp"
#include "structures/flow/ftle.hpp"
#include "structures/flow/plane_flow.hpp"
#include "structures/flow/ridges.hpp"
#include "structures/wavelet/wavelet.hpp"

namespace lidarcore::bindings {
namespace {

using cluster::Cluster, cluster::Grid;

template <class T>
Array<Cluster> find_clusters(const Array<T>& field, const Grid& grid, double k, bool corners, bool series,
                             Dense<double>& thresholds, std::optional<Dense<std::int32_t>>& labels,
                             std::optional<int> threads) {
  const auto in = view<3>(field);
  const std::span<double> limits(thresholds.mutable_data(), thresholds.size());
  const auto out = labels ? View<std::int32_t, 3>::dense(labels->mutable_data(), view<3>(*labels).shape)
                          : View<std::int32_t, 3>{};
  auto found = std::make_unique<std::vector<Cluster>>();
  {
    const ReleaseGil release;
    *found = cluster::find(in, grid, {k, corners, series}, limits, out, execution(threads));
  }
  const py::capsule owner(found.get(), [](void* list) { delete static_cast<std::vector<Cluster>*>(list); });
  const std::vector<Cluster>* list = found.release();
  return Array<Cluster>(std::ssize(*list), list->data(), owner);
}

void stack_clusters(const Dense<std::int32_t>& labels, const Grid& grid, const Dense<Cluster>& clusters,
                    Array<std::int64_t>& cover, std::optional<int> threads) {
  const auto in = view<3>(labels);
  const auto out = mutable_view<2>(cover);
  const ReleaseGil release;
  cluster::stack(in, grid, span(clusters), out, execution(threads));
}

template <class T>
void define_clusters(py::module_& module) {
  module.def("find_clusters", &find_clusters<T>, "field"_a.noconvert(), "grid"_a, "k"_a, "corners"_a,
             "series"_a, "thresholds"_a.noconvert(), "labels"_a.noconvert(), "threads"_a);
}

using wavelet::kind_named;

wavelet::Ends ends(bool periodic) { return periodic ? wavelet::Ends::periodic : wavelet::Ends::zero; }

template <class T>
void transform_rows(const Array<T>& signal, const Dense<double>& scales, const std::string& name,
                    bool periodic, Array<T>& coefficients, std::optional<int> threads) {
  const auto in = view<2>(signal);
  const auto out = mutable_view<3>(coefficients);
  const ReleaseGil release;
  wavelet::transform(kind_named(name), ends(periodic), in, span(scales), out, execution(threads));
}

template <class T>
Array<double> power_of_rows(const Array<T>& signal, const Dense<double>& scales, const std::string& name,
                            bool periodic, std::optional<int> threads) {
  const auto in = view<2>(signal);
  Array<double> power({in.shape[0], scales.size()});
  const auto out = mutable_view<2>(power);
  const ReleaseGil release;
  wavelet::mean_power(kind_named(name), ends(periodic), in, span(scales), out, execution(threads));
  return power;
}

template <class T>
Array<wavelet::Ramp> ramps_of_rows(const Array<T>& signal, const Dense<double>& scales, double cutoff,
                                   bool periodic, std::optional<int> threads) {
  const auto in = view<2>(signal);
  std::vector<wavelet::Ramp> ramps;
  {
    const ReleaseGil release;
    ramps = wavelet::find_ramps(ends(periodic), in, span(scales), cutoff, execution(threads));
  }
  return Array<wavelet::Ramp>(std::ssize(ramps), ramps.data());
}

template <class T>
void define_wavelet(py::module_& module) {
  module.def("wavelet_transform", &transform_rows<T>, "signal"_a.noconvert(), "scales"_a, "wavelet"_a,
             "periodic"_a, "coefficients"_a.noconvert(), "threads"_a);
  module.def("mean_wavelet_power", &power_of_rows<T>, "signal"_a.noconvert(), "scales"_a, "wavelet"_a,
             "periodic"_a, "threads"_a);
  module.def("find_ramps", &ramps_of_rows<T>, "signal"_a.noconvert(), "scales"_a, "cutoff"_a, "periodic"_a,
             "threads"_a);
}

using Axes = std::array<EvenAxis, 2>;

// Keeps alive the arrays that the flow views. py::keep_alive on a result would do that too, but it crashes
// when the first overload does not match.
template <class T>
struct OwningFlow : PlaneFlow<T> {
  using PlaneFlow<T>::PlaneFlow;
  py::object arrays;
};

template <class T>
void define_flow(py::module_& module, const char* field_flow) {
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

Array<double> particle_paths(Flow& flow, const Dense<double>& points, double start,
                             const Dense<double>& times, std::optional<int> threads) {
  const auto in = view<2>(points);
  require(in.shape[0] == flow.dimensions(), "the points must be on (axis, particle)");
  Particles particles;
  for (Index a = 0; a < in.shape[0]; ++a) particles[a].assign(in[a].data, in[a].data + in.shape[1]);
  Array<double> result({Index{times.size()}, in.shape[0], in.shape[1]});
  const auto out = mutable_view<3>(result);
  {
    const ReleaseGil release;
    trajectories(flow, std::move(particles), start, span(times), out, execution(threads));
  }
  return result;
}

struct NumberedRidgePoint {
  Index ridge;
  double x, y, value, curvature;
};

Array<NumberedRidgePoint> ridge_points(const Array<double>& values, const Axes& axes, double threshold) {
  const auto in = view<2>(values);
  std::vector<NumberedRidgePoint> points;
  {
    const ReleaseGil release;
    Index number = 0;
    for (const Ridge& ridge : find_ridges(in, axes, threshold)) {
      for (const RidgePoint& p : ridge) points.push_back({number, p.x, p.y, p.value, p.curvature});
      ++number;
    }
  }
  return Array<NumberedRidgePoint>(std::ssize(points), points.data());
}

const Submodule submodule("structures", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Cluster, plane, label, cells, cut, x, y, box_x, box_y, along, across);
  module.attr("CLUSTER") = py::dtype::of<Cluster>();
  py::class_<Grid>(module, "ClusterGrid")
      .def(py::init<double, double, double, bool, bool>(), "dx"_a, "dy"_a, "angle"_a, "periodic_x"_a,
           "periodic_y"_a);
  define_clusters<float>(module);
  define_clusters<double>(module);
  module.def("stack_clusters", &stack_clusters, "labels"_a, "grid"_a, "clusters"_a, "cover"_a.noconvert(),
             "threads"_a);

  PYBIND11_NUMPY_DTYPE(wavelet::Ramp, row, start, length, spacing, strength, cut);
  define_wavelet<float>(module);
  define_wavelet<double>(module);

  PYBIND11_NUMPY_DTYPE(NumberedRidgePoint, ridge, x, y, value, curvature);
  py::class_<EvenAxis>(module, "EvenAxis")
      .def(py::init<double, double, Index, bool>(), "origin"_a, "step"_a, "size"_a, "periodic"_a);
  py::class_<Flow>(module, "Flow").def_readwrite("on_step", &Flow::on_step);
  define_flow<float>(module, "field_flow32");
  define_flow<double>(module, "field_flow64");
  module.def("trajectories", &particle_paths);
  module.def("ridges", &ridge_points);
});

}  // namespace
}  // namespace lidarcore::bindings
