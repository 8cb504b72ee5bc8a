#include "structures/wavelet/wavelet.hpp"

#include <string>

#include "common.hpp"

namespace lidarcore::bindings {
namespace {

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
  module.def("transform", &transform_rows<T>, "signal"_a.noconvert(), "scales"_a, "wavelet"_a, "periodic"_a,
             "coefficients"_a.noconvert(), "threads"_a);
  module.def("mean_power", &power_of_rows<T>, "signal"_a.noconvert(), "scales"_a, "wavelet"_a, "periodic"_a,
             "threads"_a);
  module.def("find_ramps", &ramps_of_rows<T>, "signal"_a.noconvert(), "scales"_a, "cutoff"_a, "periodic"_a,
             "threads"_a);
}

const Submodule submodule("wavelet", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(wavelet::Ramp, row, start, length, spacing, strength, cut);
  define_wavelet<float>(module);
  define_wavelet<double>(module);
});

}  // namespace
}  // namespace lidarcore::bindings
