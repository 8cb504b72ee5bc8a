#include <pybind11/complex.h>

#include "common.hpp"
#include "weighting/gates.hpp"
#include "weighting/weighting.hpp"

namespace lidarcore::bindings {
namespace {

template <class Result, Result (Weighting::*Function)(double, double) const>
Array<Result> evaluate_each(const Weighting& weighting, const Dense<double>& arguments, double range) {
  Array<Result> result(arguments.size());
  const auto in = view<1>(arguments);
  const auto out = mutable_view<1>(result);
  const ReleaseGil release;
  parallel_for(in.size(), execution(1), [&](Index i, int) { out(i) = (weighting.*Function)(in(i), range); });
  return result;
}

template <class T>
Array<T> convolve_profiles(const Weighting& weighting, const Dense<T>& profiles, double start, double spacing,
                           const std::optional<Dense<double>>& ranges, double max_loss,
                           std::optional<int> threads) {
  const auto in = view<2>(profiles);
  const auto centres = ranges ? span(*ranges) : std::span<const double>();
  Array<T> result({in.shape[0], ranges ? std::ssize(centres) : in.shape[1]});
  const auto out = mutable_view<2>(result);
  const ReleaseGil release;
  convolve(weighting, in, start, spacing, centres, max_loss, out, execution(threads));
  return result;
}

template <class T>
void define_convolve(py::module_& module) {
  module.def("convolve", &convolve_profiles<T>, "weighting"_a, "profiles"_a.noconvert(), py::kw_only(),
             "start"_a, "spacing"_a, "ranges"_a, "max_loss"_a, "threads"_a);
}

const Submodule submodule("instrument", [](py::module_& module) {
  py::class_<Weighting>(module, "Weighting")
      .def_static("point", &Weighting::point)
      .def_static("pulsed", &Weighting::pulsed, py::kw_only(), "pulse_length"_a, "gate_length"_a, "taper"_a,
                  "cutoff"_a)
      .def_static("continuous_wave", &Weighting::continuous_wave)
      .def_static("tabulated", &Weighting::tabulated)
      .def("support", &Weighting::support)
      .def("lorentzian_half_width", &Weighting::lorentzian_half_width)
      .def("density", &evaluate_each<double, &Weighting::density>)
      .def("transfer", &evaluate_each<std::complex<double>, &Weighting::transfer>);
  define_convolve<float>(module);
  define_convolve<double>(module);
});

}  // namespace
}  // namespace lidarcore::bindings
