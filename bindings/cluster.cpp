#include "structures/cluster/cluster.hpp"

#include <memory>

#include "common.hpp"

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
void define_find(py::module_& module) {
  module.def("find", &find_clusters<T>, "field"_a.noconvert(), "grid"_a, "k"_a, "corners"_a, "series"_a,
             "thresholds"_a.noconvert(), "labels"_a.noconvert(), "threads"_a);
}

const Submodule submodule("cluster", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Cluster, plane, label, cells, cut, x, y, box_x, box_y, along, across);
  module.attr("CLUSTER") = py::dtype::of<Cluster>();
  py::class_<Grid>(module, "Grid").def(py::init<double, double, double, bool, bool>());
  define_find<float>(module);
  define_find<double>(module);
  module.def("stack", &stack_clusters, "labels"_a, "grid"_a, "clusters"_a, "cover"_a.noconvert(),
             "threads"_a);
});

}  // namespace
}  // namespace lidarcore::bindings
