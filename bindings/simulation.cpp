#include <memory>
#include <string>

#include "common.hpp"
#include "simulation/beam.hpp"
#include "simulation/modes.hpp"

namespace lidarcore::bindings {
namespace {

// These own what the core's Path, Transfer and Job only point to.
struct OwnedPath {
  Dense<Arc> arcs;
  std::optional<Dense<Motion>> motions;

  Path get() const { return {span(arcs), motions ? span(*motions) : std::span<const Motion>()}; }
};

struct OwnedTransfer {
  Dense<double> real, imaginary;
  double scale, step;

  Transfer get() const { return {view<2>(real), view<2>(imaginary), scale, step}; }
};

template <class T>
struct OwnedJob {
  std::shared_ptr<Beam<T>> beam;
  std::shared_ptr<Snapshot<T>> earlier, later;
  OwnedPath path;
  Dense<T> sums, lost;

  typename Beam<T>::Job get() {
    return {
        beam.get(), {{earlier.get(), later.get()}}, path.get(), mutable_view<2>(sums), mutable_view<2>(lost)};
  }
};

template <class T>
void accumulate(std::vector<OwnedJob<T>> owned, double begin, double end, std::optional<int> threads) {
  std::vector<typename Beam<T>::Job> jobs;
  jobs.reserve(owned.size());
  for (OwnedJob<T>& job : owned) jobs.push_back(job.get());
  const ReleaseGil release;
  Beam<T>::accumulate(jobs, begin, end, execution(threads));
}

Dense<double> measure(const Dense<Mode>& modes, const OwnedTransfer& transfer, const OwnedPath& path,
                      const std::array<double, 3>& position, const Dense<double>& ranges, Index rays,
                      std::optional<int> threads) {
  Dense<double> result({rays, Index{ranges.size()}});
  const auto out = mutable_view<2>(result);
  const ReleaseGil release;
  measure_modes(span(modes), transfer.get(), position, span(ranges), path.get(), out, execution(threads));
  return result;
}

template <class T>
void define(py::module_& module, const std::string& bits) {
  py::class_<Beam<T>, std::shared_ptr<Beam<T>>>(module, ("Beam" + bits).c_str())
      .def(py::init([](const std::array<double, 3>& position, const Weighting& weighting,
                       const Dense<double>& ranges, const Resolution& resolution) {
             const auto centres = span(ranges);
             const ReleaseGil release;
             return Beam<T>(position, weighting, centres, resolution);
           }),
           py::kw_only(), "position"_a, "weighting"_a, "ranges"_a, "resolution"_a)
      .def(
          "mark",
          [](const Beam<T>& beam, const OwnedPath& path, double begin, double end, const Advection& advection,
             double time, const std::vector<Footprint*>& footprints) {
            require(footprints.size() == 3, "u, v and w each need a footprint or None");
            const Path own = path.get();
            const ReleaseGil release;
            beam.mark(own, begin, end, advection, time, {footprints[0], footprints[1], footprints[2]},
                      execution(1));
          },
          py::kw_only(), "path"_a, "begin"_a, "end"_a, "advection"_a, "time"_a, "footprints"_a)
      .def("extent", [](const Beam<T>& beam) {
        const double half = beam.gates().spacing() / 2;
        return std::pair(beam.gates().distances().front() - half, beam.gates().distances().back() + half);
      });
  const py::class_<OwnedJob<T>> job(module, ("Job" + bits).c_str());

  // A function in place of a constructor, so that the arguments choose between float32 and float64.
  module.def(
      "job",
      [](std::shared_ptr<Beam<T>> beam, std::shared_ptr<Snapshot<T>> earlier,
         const std::optional<std::shared_ptr<Snapshot<T>>>& later, OwnedPath path, Dense<T> sums,
         Dense<T> lost) {
        return OwnedJob<T>{std::move(beam), std::move(earlier), later.value_or(nullptr),
                           std::move(path), std::move(sums),    std::move(lost)};
      },
      "beam"_a.none(false), "earlier"_a.none(false), "later"_a, "path"_a, "sums"_a.noconvert(),
      "lost"_a.noconvert());
  module.def("accumulate", &accumulate<T>, "jobs"_a, "begin"_a, "end"_a, "threads"_a);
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

const Submodule submodule("simulation", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Arc, ray, share, time, azimuth, elevation);
  PYBIND11_NUMPY_DTYPE(Motion, x, y, z, roll, pitch, heading, velocity);
  PYBIND11_NUMPY_DTYPE(Mode, wavenumber, amplitude, frequency, phase);
  py::class_<Resolution>(module, "Resolution")
      .def(py::init<double, double, double>(), py::kw_only(), "horizontal"_a, "vertical"_a, "along_beam"_a);
  py::class_<OwnedPath>(module, "Path")
      .def(py::init<Dense<Arc>, std::optional<Dense<Motion>>>(), "arcs"_a, "motions"_a);
  py::class_<OwnedTransfer>(module, "Transfer")
      .def(py::init<Dense<double>, Dense<double>, double, double>(), py::kw_only(), "real"_a, "imaginary"_a,
           "scale"_a, "step"_a);
  module.def("measure_modes", &measure, "modes"_a, "transfer"_a, "path"_a, py::kw_only(), "position"_a,
             "ranges"_a, "rays"_a, "threads"_a);
  define<float>(module, "32");
  define<double>(module, "64");
});

}  // namespace
}  // namespace lidarcore::bindings
