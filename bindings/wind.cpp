#include "common.hpp"
#include "wind/plane.hpp"
#include "wind/profile.hpp"
#include "wind/profile_levels.hpp"
#include "wind/profile_series.hpp"

namespace lidarcore::bindings {
namespace {

template <class T>
py::dict fit_winds(const Dense<T>& velocity, const std::optional<Dense<T>>& weights,
                   const Dense<double>& beam, const Dense<profile::Scan>& scans,
                   const profile::Limits& limits, std::optional<int> threads) {
  const auto in = view<2>(velocity);
  const auto list = span(scans);
  const Index count = scans.size(), levels = in.shape[1];
  Array<double> wind({Index{3}, count, levels}), covariance({Index{4}, count, levels});
  Array<double> residual({count, levels}), condition({count, levels});
  Array<std::int32_t> used({count, levels}), rejected({count, levels});
  Array<std::uint16_t> flag({count, levels});
  const profile::Fit out{mutable_view<3>(wind),      mutable_view<3>(covariance), mutable_view<2>(residual),
                         mutable_view<2>(condition), mutable_view<2>(used),       mutable_view<2>(rejected),
                         mutable_view<2>(flag)};
  const auto weight = weights ? view<2>(*weights) : View<const T, 2>{};
  const auto beams = view<2>(beam);
  {
    const ReleaseGil release;
    profile::fit(in, weight, beams, list, limits, out, execution(threads));
  }
  py::dict result("residual"_a = residual, "condition"_a = condition, "used"_a = used,
                  "rejected"_a = rejected, "flags"_a = flag);
  int row = 0;
  for (const char* name : {"u", "v", "w"}) result[name] = wind[py::int_(row++)];
  row = 0;
  for (const char* name : {"uu", "vv", "ww", "uv"}) result[name] = covariance[py::int_(row++)];
  return result;
}

template <class T>
Array<T> resample_rays(const Dense<T>& values, const Dense<double>& ranges, const Dense<Index>& rays,
                       const Dense<double>& scale, const Dense<double>& targets, double limit,
                       std::optional<int> threads) {
  Array<T> result({rays.size(), targets.size()});
  const auto in = view<2>(values);
  const auto out = mutable_view<2>(result);
  const profile::Levels levels{view<2>(ranges), span(rays), span(scale), span(targets)};
  {
    const ReleaseGil release;
    profile::resample(in, levels, limit, out, execution(threads));
  }
  return result;
}

Array<bool> scan_starts(const Dense<double>& azimuth, double tolerance, const Dense<bool>& known) {
  Array<bool> starts(known.size(), known.data());
  profile::mark_returns(span(azimuth), tolerance, {starts.mutable_data(), span(known).size()});
  return starts;
}

py::dict window_moments(const Dense<double>& series, const Dense<Index>& first, const Dense<Index>& stop,
                        bool error, std::optional<int> threads) {
  const auto in = view<2>(series);
  const Index windows = first.size(), columns = in.shape[1];
  Array<std::int32_t> count({windows, columns});
  Array<double> mean({windows, columns}), variance({windows, columns}),
      of_mean({error ? windows : 0, columns});
  const profile::Moments out{mutable_view<2>(count), mutable_view<2>(mean), mutable_view<2>(variance),
                             error ? mutable_view<2>(of_mean) : View<double, 2>{}};
  const auto firsts = span(first), stops = span(stop);
  {
    const ReleaseGil release;
    profile::moments(in, firsts, stops, out, execution(threads));
  }
  return py::dict("number"_a = count, "mean"_a = mean, "variance"_a = variance,
                  "variance_of_mean"_a = of_mean);
}

// Keeps alive the arrays that a PlaneLidar views.
struct LidarArrays {
  py::array velocity;
  Array<std::uint16_t> flags;
  Array<double> ranges;
  Dense<PlaneRay> rays;
  double noise;
};

template <class T>
PlaneLidar<T> lidar_view(const LidarArrays& lidar, const Dense<std::int64_t>& intervals) {
  require(py::isinstance<Array<T>>(lidar.velocity), "the velocities must have the type of the result");
  const auto velocity = make_view<2>(static_cast<const T*>(lidar.velocity.data()), lidar.velocity);
  return {velocity,         view<2>(lidar.flags), view<2>(lidar.ranges),
          span(lidar.rays), view<2>(intervals),   lidar.noise};
}

template <class T>
void fill_plane(const std::vector<LidarArrays>& arrays, const std::vector<Dense<std::int64_t>>& intervals,
                const CellGrid& grid, double least_angle, double greatest_angle, Array<T> u, Array<T> v,
                Array<T> u_uncertainty, Array<T> v_uncertainty, Array<T> covariance, Array<T> crossing_angle,
                Array<std::int32_t> count, Array<std::uint16_t> flags, std::optional<int> threads) {
  require(arrays.size() == intervals.size(), "each lidar needs its intervals");
  std::vector<PlaneLidar<T>> lidars;
  lidars.reserve(arrays.size());
  for (std::size_t i = 0; i < arrays.size(); ++i) lidars.push_back(lidar_view<T>(arrays[i], intervals[i]));
  const PlaneWind<T> wind{mutable_view<2>(u),
                          mutable_view<2>(v),
                          mutable_view<2>(u_uncertainty),
                          mutable_view<2>(v_uncertainty),
                          mutable_view<2>(covariance),
                          mutable_view<2>(crossing_angle),
                          mutable_view<2>(count),
                          mutable_view<2>(flags)};
  for (const auto& shape :
       {wind.v.shape, wind.u_uncertainty.shape, wind.v_uncertainty.shape, wind.covariance.shape,
        wind.crossing_angle.shape, wind.count.shape, wind.flags.shape})
    require(shape == wind.u.shape, "the results differ in shape");
  const ReleaseGil release;
  retrieve_plane<T>(lidars, grid, least_angle, greatest_angle, wind, execution(threads));
}

template <class T>
void fill_means(const LidarArrays& arrays, const Dense<std::int64_t>& intervals, const CellGrid& grid,
                Array<T> means, std::optional<int> threads) {
  const auto lidar = lidar_view<T>(arrays, intervals);
  const auto out = mutable_view<2>(means);
  const ReleaseGil release;
  cell_means(lidar, grid, out, execution(threads));
}

template <class T>
void define(py::module_& module) {
  module.def("fit", &fit_winds<T>, "velocity"_a.noconvert(), "weights"_a, "beam"_a, "scans"_a, "limits"_a,
             "threads"_a);
  module.def("resample", &resample_rays<T>, "values"_a.noconvert(), "ranges"_a, "rays"_a, "scale"_a,
             "targets"_a, "limit"_a, "threads"_a);
  module.def("retrieve_plane", &fill_plane<T>, "lidars"_a, "intervals"_a, "grid"_a, "least_angle"_a,
             "greatest_angle"_a, "u"_a.noconvert(), "v"_a.noconvert(), "u_uncertainty"_a.noconvert(),
             "v_uncertainty"_a.noconvert(), "uv_error_covariance"_a.noconvert(),
             "crossing_angle"_a.noconvert(), "count"_a.noconvert(), "flags"_a.noconvert(), "threads"_a);
  module.def("cell_means", &fill_means<T>, "lidar"_a, "intervals"_a, "grid"_a, "means"_a.noconvert(),
             "threads"_a);
}

const Submodule submodule("wind", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(profile::Scan, first, stop, unknowns);
  PYBIND11_NUMPY_DTYPE(PlaneRay, x, y, along_x, along_y, response_x, response_y, nearest, farthest);
  module.attr("SCAN") = py::dtype::of<profile::Scan>();
  module.attr("PLANE_RAY") = py::dtype::of<PlaneRay>();
  module.attr("FILL_SPEED") = profile::kFillSpeed;

  py::class_<profile::Limits>(module, "Limits")
      .def(py::init<double, double, double, double, double>(), "min_valid"_a, "max_condition"_a,
           "max_residual"_a, "outlier_limit"_a, "min_outlier"_a);
  py::class_<CellGrid>(module, "CellGrid")
      .def(py::init<double, double, double, double, Index, Index>(), "x"_a, "y"_a, "spacing"_a, "radius"_a,
           "columns"_a, "rows"_a);
  py::class_<LidarArrays>(module, "PlaneLidar")
      .def(py::init<py::array, Array<std::uint16_t>, Array<double>, Dense<PlaneRay>, double>(), "velocity"_a,
           "flags"_a, "ranges"_a, "rays"_a, "noise"_a);

  define<float>(module);
  define<double>(module);
  module.def("scan_starts", &scan_starts);
  module.def("moments", &window_moments, "series"_a, "first"_a, "stop"_a, "error"_a, "threads"_a);
});

}  // namespace
}  // namespace lidarcore::bindings
