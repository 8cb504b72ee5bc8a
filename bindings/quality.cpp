#include "common.hpp"
#include "wind/profile.hpp"
#include "wind/profile_series.hpp"

namespace lidarcore::bindings {
namespace {

Array<bool> outliers(const Dense<float>& series, const Dense<Index>& segment, Index half_width,
                     double min_deviation, double limit, std::optional<int> threads) {
  const auto in = view<2>(series);
  Array<bool> result({in.shape[0], in.shape[1]});
  const auto out = mutable_view<2>(result);
  const auto segments = span(segment);
  {
    const ReleaseGil release;
    profile::mark_outliers(in, segments, half_width, min_deviation, limit, out, execution(threads));
  }
  return result;
}

const Submodule submodule("quality", [](py::module_& module) {
  module.def("outliers", &outliers, "series"_a, "segment"_a, "half_width"_a, "min_deviation"_a, "limit"_a,
             "threads"_a);
  module.attr("FILL_SPEED") = profile::kFillSpeed;
});

}  // namespace
}  // namespace lidarcore::bindings
