#include "common.hpp"
#include "mast/events.hpp"

namespace lidarcore::bindings {
namespace {

py::dict gusts(const Dense<std::int64_t>& time, double step, const Array<double>& speed,
               const Array<double>& shapes, double threshold, double surroundings,
               std::optional<int> threads) {
  const WindRecord record{span(time), step, view<1>(speed)};
  const auto rows = view<2>(shapes);
  const GustSearch found = [&] {
    const ReleaseGil release;
    return find_gusts(record, rows, threshold, surroundings, execution(threads));
  }();
  return py::dict("gusts"_a = Array<Gust>(std::ssize(found.gusts), found.gusts.data()),
                  "valid_samples"_a = found.valid_samples);
}

Array<Change> changes(const Dense<std::int64_t>& time, double step, const Array<double>& speed,
                      const Array<double>& direction, const Dense<std::int64_t>& edges, Index lag, bool turn,
                      std::optional<int> threads) {
  const WindRecord record{span(time), step, view<1>(speed)};
  const auto directions = view<1>(direction);
  const auto bounds = span(edges);
  const auto found = [&] {
    const ReleaseGil release;
    return largest_changes(record, directions, bounds, lag, turn ? Largest::turn : Largest::rise,
                           execution(threads));
  }();
  return Array<Change>(std::ssize(found), found.data());
}

const Submodule submodule("mast", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Gust, first, shape, correlation, scale, lowest, highest, mean_speed);
  PYBIND11_NUMPY_DTYPE(Change, start, rise, turn, mean_speed, pairs);
  module.def("find_gusts", &gusts, "time"_a, "step"_a, "speed"_a, "shapes"_a, "threshold"_a, "surroundings"_a,
             "threads"_a);
  module.def("largest_changes", &changes, "time"_a, "step"_a, "speed"_a, "direction"_a, "edges"_a, "lag"_a,
             "turn"_a, "threads"_a);
});

}  // namespace
}  // namespace lidarcore::bindings
