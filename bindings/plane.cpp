#include "wind/plane.hpp"

#include <tuple>

#include "common.hpp"

namespace lidarcore::bindings {
namespace {

// Velocity, flags, ranges, rays, intervals and noise.
template <class T>
using LidarArrays =
    std::tuple<Array<T>, Array<std::uint16_t>, Array<double>, Dense<double>, Dense<std::int64_t>, double>;

using GridNumbers = std::tuple<double, double, double, double, Index, Index>;

template <class T>
PlaneLidar<T> lidar_view(const LidarArrays<T>& arrays) {
  const auto& [velocity, flags, ranges, rays, intervals, noise] = arrays;
  const auto table = view<2>(rays);
  require(table.shape[1] * sizeof(double) == sizeof(PlaneRay), "a ray has eight numbers");
  const std::span rows(reinterpret_cast<const PlaneRay*>(table.data), table.shape[0]);
  return {view<2>(velocity), view<2>(flags), view<2>(ranges), rows, view<2>(intervals), noise};
}

CellGrid cell_grid(const GridNumbers& numbers) {
  const auto [x, y, spacing, radius, columns, rows] = numbers;
  return {x, y, spacing, radius, columns, rows};
}

template <class T>
void retrieve(const std::vector<LidarArrays<T>>& arrays, const GridNumbers& grid, double least_angle,
              double greatest_angle, Array<T> values, Array<std::int32_t> count, Array<std::uint16_t> flags,
              std::optional<int> threads) {
  std::vector<PlaneLidar<T>> lidars;
  lidars.reserve(arrays.size());
  for (const auto& lidar : arrays) lidars.push_back(lidar_view<T>(lidar));
  const auto out = mutable_view<3>(values);
  require(out.shape[0] == 6, "a plane has six variables of real numbers");
  const PlaneWind<T> wind{
      out[0], out[1], out[2], out[3], out[4], out[5], mutable_view<2>(count), mutable_view<2>(flags)};
  require(wind.count.shape == wind.u.shape && wind.flags.shape == wind.u.shape,
          "the results differ in shape");
  const ReleaseGil release;
  retrieve_plane<T>(lidars, cell_grid(grid), least_angle, greatest_angle, wind, execution(threads));
}

template <class T>
void means(const LidarArrays<T>& arrays, const GridNumbers& grid, Array<T> result,
           std::optional<int> threads) {
  const auto lidar = lidar_view<T>(arrays);
  const auto out = mutable_view<2>(result);
  const ReleaseGil release;
  cell_means(lidar, cell_grid(grid), out, execution(threads));
}

template <class T>
void define(py::module_& module) {
  module.def("retrieve", &retrieve<T>, "lidars"_a, "grid"_a, "least_angle"_a, "greatest_angle"_a,
             "values"_a.noconvert(), "count"_a.noconvert(), "flags"_a.noconvert(), "threads"_a);
  module.def("cell_means", &means<T>, "lidar"_a, "grid"_a, "means"_a.noconvert(), "threads"_a);
}

const Submodule submodule("plane", [](py::module_& module) {
  define<float>(module);
  define<double>(module);
});

}  // namespace
}  // namespace lidarcore::bindings
