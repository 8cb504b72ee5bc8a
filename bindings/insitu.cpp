#include "common.hpp"
#include "simulation/insitu/lidar.hpp"

namespace lidarcore::bindings {
namespace {

using Triple = std::array<Index, 3>;

template <class T>
void define_winds(py::class_<stencil::Domain>& domain, py::class_<insitu::Lidar>& lidar) {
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
  lidar.def(
      "step",
      [](insitu::Lidar& self, double time, double step, const Array<T>& u, const Array<T>& v,
         const Array<T>& w, std::optional<int> threads) {
        const stencil::Wind<T> wind{view<3>(u), view<3>(v), view<3>(w)};
        const ReleaseGil release;
        self.step(time, step, wind, execution(threads));
      },
      "time"_a, "step"_a, "u"_a.noconvert(), "v"_a.noconvert(), "w"_a.noconvert(), "threads"_a);
}

py::tuple peek(const insitu::Lidar& lidar, const std::optional<Dense<double>>& parts) {
  const auto summed = parts ? std::optional(view<2>(*parts)) : std::nullopt;
  const Index count = summed ? summed->shape[0] : lidar.ready();
  Array<insitu::Ray> rays(count);
  Array<double> velocity({count, lidar.gates()});
  lidar.peek(summed, {rays.mutable_data(), static_cast<std::size_t>(count)}, mutable_view<2>(velocity));
  return py::make_tuple(rays, velocity);
}

const Submodule submodule("insitu", [](py::module_& module) {
  using insitu::Lidar;
  using insitu::Scan;
  PYBIND11_NUMPY_DTYPE(insitu::Ray, number, time, azimuth, elevation, azimuth_span, elevation_span, sweep,
                       member);

  py::class_<stencil::Domain> domain(module, "Domain");
  domain.def(py::init([](const std::vector<Dense<double>>& lines, const std::array<bool, 3>& periodic,
                         const std::array<Triple, 4>& part) {
    std::array<std::array<std::span<const double>, 3>, 3> nodes;
    for (int i = 0; i < 9; ++i) nodes[i / 3][i % 3] = span(lines.at(i));
    return stencil::Domain(nodes, periodic, {part[0], part[1], part[2], part[3]});
  }));

  py::class_<Scan>(module, "Scan")
      .def(py::init([](int kind, std::vector<double> azimuth, std::vector<double> elevation, double dwell,
                       double speed, std::vector<Scan> members, double duration) {
        return Scan{static_cast<Scan::Kind>(kind),
                    "",
                    std::move(azimuth),
                    std::move(elevation),
                    dwell,
                    speed,
                    std::move(members),
                    duration};
      }));

  py::class_<Lidar> lidar(module, "Lidar");
  lidar
      .def(py::init([](const stencil::Domain& grid, const Weighting& weighting, const Scan& scan,
                       const stencil::Point& position, std::vector<double> ranges, double rate,
                       double accumulation_time, double max_loss, double noise, std::uint64_t seed,
                       std::optional<double> start, double rotation) {
        return Lidar(
            grid, weighting, scan,
            {position, std::move(ranges), rate, accumulation_time, max_loss, noise, seed, start, rotation});
      }))
      .def("cycle", &Lidar::cycle)
      .def("start", &Lidar::start)
      .def("ready", &Lidar::ready)
      .def("next_time", &Lidar::next_time)
      .def("peek", &peek)
      .def("discard", &Lidar::discard)
      .def("parts",
           [](const Lidar& self) {
             Array<double> parts({self.ready(), self.part_size()});
             self.parts(mutable_view<2>(parts));
             return parts;
           })
      .def("save",
           [](const Lidar& self, bool alone) {
             Array<double> state(self.state_size());
             self.save(mutable_view<1>(state), alone);
             return state;
           })
      .def("restore",
           [](Lidar& self, const Dense<double>& state, bool alone) { self.restore(view<1>(state), alone); });
  define_winds<float>(domain, lidar);
  define_winds<double>(domain, lidar);
});

}  // namespace
}  // namespace lidarcore::bindings
