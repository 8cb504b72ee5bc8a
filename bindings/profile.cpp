#include "wind/profile.hpp"

#include "common.hpp"
#include "wind/profile_levels.hpp"
#include "wind/profile_series.hpp"

namespace lidarcore::bindings {
namespace {

template <class T>
py::tuple fit_winds(const Dense<T>& velocity, const std::optional<Dense<T>>& weights,
                    const Dense<double>& beam, const Dense<Index>& scans, const profile::Limits& limits,
                    std::optional<int> threads) {
  const auto in = view<2>(velocity);
  const auto table = view<2>(scans);
  require(table.shape[1] == 3, "a scan is its first ray, its stop and its unknowns");
  std::vector<profile::Scan> list(table.shape[0]);
  for (Index i = 0; i < table.shape[0]; ++i) list[i] = {table(i, 0), table(i, 1), table(i, 2)};
  const Index count = table.shape[0], levels = in.shape[1];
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
  return py::make_tuple(wind, covariance, residual, condition, used, rejected, flag);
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

py::tuple window_moments(const Dense<double>& series, const Dense<Index>& first, const Dense<Index>& stop,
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
  return py::make_tuple(count, mean, variance, of_mean);
}

template <class T>
void define_wind_fit(py::module_& module) {
  module.def("fit", &fit_winds<T>, "velocity"_a.noconvert(), "weights"_a, "beam"_a, "scans"_a, "limits"_a,
             "threads"_a);
  module.def("resample", &resample_rays<T>, "values"_a.noconvert(), "ranges"_a, "rays"_a, "scale"_a,
             "targets"_a, "limit"_a, "threads"_a);
}

const Submodule submodule("profile", [](py::module_& module) {
  py::class_<profile::Limits>(module, "Limits").def(py::init<double, double, double, double, double>());
  define_wind_fit<float>(module);
  define_wind_fit<double>(module);
  module.def("scan_starts", &scan_starts);
  module.def("moments", &window_moments);
  module.attr("FILL_SPEED") = profile::kFillSpeed;
});

}  // namespace
}  // namespace lidarcore::bindings
