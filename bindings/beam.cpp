#include "simulation/beam.hpp"

#include "common.hpp"
#include "simulation/modes.hpp"

namespace lidarcore::bindings {
namespace {

Path path(const Dense<Arc>& arcs, const std::optional<Dense<Motion>>& motions) {
  return {span(arcs), motions ? span(*motions) : std::span<const Motion>()};
}

template <class T>
using Job = std::tuple<const Beam<T>*, const Snapshot<T>*, std::optional<const Snapshot<T>*>, Dense<Arc>,
                       std::optional<Dense<Motion>>, Dense<T>, Dense<T>>;

template <class T>
void accumulate(std::vector<Job<T>> given, double from, double to, std::optional<int> threads) {
  std::vector<typename Beam<T>::Job> jobs;
  for (auto& [beam, first, second, arcs, motions, sums, lost] : given) {
    require(beam != nullptr && first != nullptr, "a job needs a beam and a snapshot");
    jobs.push_back({beam,
                    {{first, second.value_or(nullptr)}},
                    path(arcs, motions),
                    mutable_view<2>(sums),
                    mutable_view<2>(lost)});
  }
  const ReleaseGil release;
  Beam<T>::accumulate(jobs, from, to, execution(threads));
}

Dense<double> subgrid(const Dense<Mode>& modes, const Dense<double>& real, const Dense<double>& imaginary,
                      double scale, double step, const std::array<double, 3>& position,
                      const Dense<double>& ranges, const Dense<Arc>& arcs,
                      const std::optional<Dense<Motion>>& motions, Index rays, std::optional<int> threads) {
  Dense<double> result({rays, Index{ranges.size()}});
  const Transfer transfer{view<2>(real), view<2>(imaginary), scale, step};
  const auto out = mutable_view<2>(result);
  const ReleaseGil release;
  measure_modes(span(modes), transfer, position, span(ranges), path(arcs, motions), out, execution(threads));
  return result;
}

template <class T>
void define(py::module_& module, const char* name) {
  py::class_<Beam<T>>(module, name)
      .def(py::init([](const std::array<double, 3>& position, const Weighting& weighting,
                       const Dense<double>& ranges, double horizontal, double vertical, double along_beam) {
        const auto centres = span(ranges);
        const ReleaseGil release;
        return Beam<T>(position, weighting, centres, {horizontal, vertical, along_beam});
      }))
      .def("extent",
           [](const Beam<T>& beam) {
             const double half = beam.gates().spacing() / 2;
             return std::pair(beam.gates().distances().front() - half,
                              beam.gates().distances().back() + half);
           })
      .def_static("accumulate", &accumulate<T>, "jobs"_a.noconvert(), "begin"_a, "end"_a, "threads"_a);
  module.def(
      "renormalise",
      [](Dense<T> sums, const Dense<T>& lost, double max_loss) {
        require(sums.size() == lost.size(), "sums and losses differ in size");
        const std::span<T> values(sums.mutable_data(), sums.size());
        const auto losses = span(lost);
        const ReleaseGil release;
        renormalise(values, losses, max_loss);
      },
      "sums"_a.noconvert(), "lost"_a.noconvert(), "max_loss"_a);
}

const Submodule submodule("beam", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Arc, ray, share, time, azimuth, elevation);
  PYBIND11_NUMPY_DTYPE(Motion, x, y, z, roll, pitch, heading, velocity);
  PYBIND11_NUMPY_DTYPE(Mode, wavenumber, amplitude, frequency, phase);
  module.def("measure_modes", &subgrid);
  define<float>(module, "Beam32");
  define<double>(module, "Beam64");
});

}  // namespace
}  // namespace lidarcore::bindings
