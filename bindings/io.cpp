#include "common.hpp"
#include "regrid/columns.hpp"
#include "text/rays.hpp"

namespace lidarcore::bindings {
namespace {

py::dict parse_rays(const py::bytes& data, std::size_t start, std::string_view stop) {
  const auto whole = static_cast<std::string_view>(data);
  require(start <= whole.size() && !stop.empty(), "start must lie within the text, and stop not be empty");
  const auto body = whole.substr(start);
  const Index capacity = text::most_gates(body);
  Array<double> velocity(capacity);
  Array<float> intensity(capacity), backscatter(capacity), width(capacity);
  const text::Gates out{velocity.mutable_data(), intensity.mutable_data(), backscatter.mutable_data(),
                        width.mutable_data()};
  text::Parsed parsed;
  {
    const ReleaseGil release;
    parsed = text::parse_rays(body, stop, out, execution(1));
  }
  const auto column = [&]<class T>(T text::Ray::* member) {
    Array<T> values(std::ssize(parsed.rays));
    T* next = values.mutable_data();
    for (const text::Ray& ray : parsed.rays) *next++ = ray.*member;
    return values;
  };
  const py::slice used(0, parsed.gates, 1);
  py::dict fields("radial_velocity"_a = velocity[used], "intensity"_a = intensity[used],
                  "backscatter"_a = backscatter[used]);
  if (parsed.has_width) fields["spectral_width"] = width[used];
  return py::dict("hours"_a = column(&text::Ray::hours), "azimuth"_a = column(&text::Ray::azimuth),
                  "elevation"_a = column(&text::Ray::elevation), "pitch"_a = column(&text::Ray::pitch),
                  "roll"_a = column(&text::Ray::roll), "first"_a = column(&text::Ray::first),
                  "gates"_a = column(&text::Ray::gates), "broken"_a = column(&text::Ray::broken),
                  "fields"_a = fields, "stray_lines"_a = parsed.stray_lines, "end"_a = start + parsed.end);
}

Array<float> regrid(const Array<float>& values, const Array<float>& heights, const Dense<double>& targets) {
  const auto in = view<3>(values), from = view<3>(heights);
  Array<float> result({static_cast<Index>(targets.size()), in.shape[1], in.shape[2]});
  const auto out = mutable_view<3>(result);
  const auto to = span(targets);
  const ReleaseGil release;
  regrid_columns(in, from, to, out, execution(1));
  return result;
}

const Submodule submodule("io", [](py::module_& module) {
  module.def("parse_rays", &parse_rays);
  module.def("regrid_columns", &regrid);
});

}  // namespace
}  // namespace lidarcore::bindings
