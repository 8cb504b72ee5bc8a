#include "common.hpp"
#include "regrid/columns.hpp"

namespace lidarcore::bindings {
namespace {

Array<float> columns(const Array<float>& values, const Array<float>& heights, const Dense<double>& targets) {
  const auto in = view<3>(values), from = view<3>(heights);
  Array<float> result({static_cast<Index>(targets.size()), in.shape[1], in.shape[2]});
  const auto out = mutable_view<3>(result);
  const auto to = span(targets);
  const ReleaseGil release;
  regrid_columns(in, from, to, out, execution(1));
  return result;
}

const Submodule submodule("regrid", [](py::module_& module) { module.def("columns", &columns); });

}  // namespace
}  // namespace lidarcore::bindings
