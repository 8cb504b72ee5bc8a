#include "common.hpp"
#include "simulation/insitu/recorder.hpp"

namespace lidarcore::bindings {
namespace {

using Triple = std::array<Index, 3>;
using Nodes = std::array<Dense<double>, 3>;  // along x, y and z
using Angles = std::vector<double>;

insitu::Scan::Kind sweep_kind(std::string_view at_end) {
  using enum insitu::Scan::Kind;
  require(at_end == "back" || at_end == "restarts" || at_end == "on", "at_end must be back, restarts or on");
  return at_end == "back" ? back_and_forth : at_end == "restarts" ? one_way : continuous;
}

template <class T>
void define_winds(py::class_<stencil::Domain>& domain, py::class_<insitu::Recorder>& recorder) {
  domain.def(
      "sample",
      [](const stencil::Domain& self, const Array<T>& u, const Array<T>& v, const Array<T>& w,
         const Array<double>& points, std::optional<int> threads) {
        const stencil::Wind<T> wind{view<3>(u), view<3>(v), view<3>(w)};
        const auto in = view<2>(points);
        Array<double> result({in.shape[0], Index{3}});
        const auto out = mutable_view<2>(result);
        const ReleaseGil release;
        self.sample(wind, in, out, execution(threads));
        return result;
      },
      "u"_a.noconvert(), "v"_a.noconvert(), "w"_a.noconvert(), "points"_a, "threads"_a);
  recorder.def(
      "step",
      [](insitu::Recorder& self, double time, double step, const Array<T>& u, const Array<T>& v,
         const Array<T>& w, std::optional<int> threads) {
        const stencil::Wind<T> wind{view<3>(u), view<3>(v), view<3>(w)};
        const ReleaseGil release;
        self.step(time, step, wind, execution(threads));
      },
      "time"_a, "step"_a, "u"_a.noconvert(), "v"_a.noconvert(), "w"_a.noconvert(), "threads"_a);
}

py::tuple peek(const insitu::Recorder& recorder, const std::optional<Dense<double>>& parts) {
  const auto summed = parts ? std::optional(view<2>(*parts)) : std::nullopt;
  const Index count = summed ? summed->shape[0] : recorder.ready();
  Array<insitu::Ray> rays(count);
  Array<double> velocity({count, recorder.gates()});
  recorder.peek(summed, {rays.mutable_data(), static_cast<std::size_t>(count)}, mutable_view<2>(velocity));
  return py::make_tuple(rays, velocity);
}

const Submodule submodule("insitu", [](py::module_& module) {
  using insitu::Recorder;
  using insitu::Scan;
  PYBIND11_NUMPY_DTYPE(insitu::Ray, number, time, azimuth, elevation, azimuth_span, elevation_span, sweep,
                       member);

  py::class_<stencil::Subdomain>(module, "Subdomain")
      .def(py::init<Triple, Triple, Triple, Triple>(), py::kw_only(), "first"_a, "count"_a, "halo_low"_a,
           "halo_high"_a);

  py::class_<stencil::Domain> domain(module, "Domain");
  domain.def(py::init([](const Nodes& u, const Nodes& v, const Nodes& w, const std::array<bool, 3>& periodic,
                         const stencil::Subdomain& subdomain) {
               const auto spans = [](const Nodes& nodes) {
                 return std::array{span(nodes[0]), span(nodes[1]), span(nodes[2])};
               };
               return stencil::Domain({spans(u), spans(v), spans(w)}, periodic, subdomain);
             }),
             py::kw_only(), "u"_a, "v"_a, "w"_a, "periodic"_a, "subdomain"_a);

  py::class_<Scan>(module, "Scan")
      .def_static(
          "steps",
          [](const Angles& azimuth, const Angles& elevation, double dwell, double duration) {
            return Scan{.azimuth = azimuth, .elevation = elevation, .dwell = dwell, .duration = duration};
          },
          py::kw_only(), "azimuth"_a, "elevation"_a, "dwell"_a, "duration"_a)
      .def_static(
          "sweeps",
          [](const Angles& azimuth, const Angles& elevation, double speed, std::string_view at_end,
             double duration) {
            return Scan{.kind = sweep_kind(at_end),
                        .azimuth = azimuth,
                        .elevation = elevation,
                        .speed = speed,
                        .duration = duration};
          },
          py::kw_only(), "azimuth"_a, "elevation"_a, "speed"_a, "at_end"_a, "duration"_a)
      .def_static(
          "sequence",
          [](const std::vector<Scan>& members, double duration) {
            return Scan{.kind = Scan::Kind::sequence, .members = members, .duration = duration};
          },
          py::kw_only(), "members"_a, "duration"_a);

  py::class_<insitu::Settings>(module, "Settings")
      .def(py::init<stencil::Point, std::vector<double>, double, double, double, double, std::uint64_t,
                    std::optional<double>, double>(),
           py::kw_only(), "position"_a, "ranges"_a, "rate"_a, "accumulation_time"_a, "max_loss"_a, "noise"_a,
           "seed"_a, "start"_a, "rotation"_a);

  py::class_<Recorder> recorder(module, "Recorder");
  recorder.def(py::init<const stencil::Domain&, const Weighting&, const Scan&, const insitu::Settings&>())
      .def("cycle", &Recorder::cycle)
      .def("start", &Recorder::start)
      .def("ready", &Recorder::ready)
      .def("next_time", &Recorder::next_time)
      .def("peek", &peek)
      .def("discard", &Recorder::discard)
      .def("parts",
           [](const Recorder& self) {
             Array<double> parts({self.ready(), self.part_size()});
             self.parts(mutable_view<2>(parts));
             return parts;
           })
      .def(
          "save",
          [](const Recorder& self, bool standalone) {
            Array<double> state(self.state_size());
            self.save(mutable_view<1>(state), standalone);
            return state;
          },
          py::kw_only(), "standalone"_a)
      .def(
          "restore",
          [](Recorder& self, const Dense<double>& state, bool standalone) {
            self.restore(view<1>(state), standalone);
          },
          "state"_a, py::kw_only(), "standalone"_a);
  define_winds<float>(domain, recorder);
  define_winds<double>(domain, recorder);
});

}  // namespace
}  // namespace lidarcore::bindings
