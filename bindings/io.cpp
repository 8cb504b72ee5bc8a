#include <system_error>

#include "base/buffer.hpp"
#include "common.hpp"
#include "io/file.hpp"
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

Array<float> regrid(const Array<float>& values, const Array<float>& heights, const Dense<double>& targets,
                    int threads) {
  const auto in = view<3>(values), from = view<3>(heights);
  Array<float> result({static_cast<Index>(targets.size()), in.shape[1], in.shape[2]});
  const auto out = mutable_view<3>(result);
  const auto to = span(targets);
  const ReleaseGil release;
  regrid_columns(in, from, to, out, execution(threads));
  return result;
}

using Indices = Dense<std::int64_t>;

io::Packing packing_of(char kind, Index size, bool swapped, const py::bytes& fills, double scale,
                       double offset) {
  io::Packing packing{kind, size, swapped, fills, scale, offset};
  require(size > 0 && std::ssize(packing.fills) % size == 0, "the fill values are not of the stored type");
  return packing;
}

// The memory comes from the pool, so that one step's boxes take the place of an earlier step's.
py::array empty_boxes(const Indices& boxes, const py::dtype& type) {
  const Index count = io::count_values(view<3>(boxes));
  require(type.kind() == 'f' && type.itemsize() <= 8, "boxes hold float32 or float64");
  auto memory = std::make_unique<Memory>(allocate((count + 1) * type.itemsize()));
  const py::capsule owner(memory.get(), [](void* own) { delete static_cast<Memory*>(own); });
  return {type, py::array::ShapeContainer{count}, memory.release()->get(), owner};
}

template <class T>
T* result_for(const io::Boxes& boxes, Array<T>& out) {
  const auto values = mutable_view<1>(out);
  require(values.size() == io::count_values(boxes) && (values.size() < 2 || values.stride[0] == 1),
          "the output does not fit the boxes");
  return values.data;
}

Array<std::int64_t> touched_chunks(const Indices& boxes, const std::vector<Index>& shape) {
  const auto origins = io::touched_chunks(view<3>(boxes), shape);
  Array<std::int64_t> result({std::ssize(origins), std::ssize(shape)});
  std::int64_t* next = result.mutable_data();
  for (const auto& origin : origins) next = std::copy(origin.begin(), origin.end(), next);
  return result;
}

template <class T>
void copy_boxes(const py::array& chunk, const std::vector<std::int64_t>& origin, const io::Packing& packing,
                const Indices& boxes, Array<T> out, int threads) {
  // A shuffled chunk has one more axis, the first, for the bytes of a number.
  const int skip = chunk.ndim() > std::ssize(origin) ? 1 : 0;
  require(chunk.itemsize() * (skip ? chunk.shape(0) : 1) == packing.size && (!skip || chunk.itemsize() == 1),
          "the chunk is not of the stored type");
  const io::ChunkLayout layout{{chunk.shape() + skip, chunk.shape() + chunk.ndim()},
                               {chunk.strides() + skip, chunk.strides() + chunk.ndim()},
                               skip ? chunk.strides(0) : 1};
  const auto wanted = view<3>(boxes);
  T* const values = result_for(wanted, out);
  const auto* const stored = static_cast<const std::byte*>(chunk.data());
  const ReleaseGil release;
  io::copy_boxes(stored, layout, origin, packing, wanted, values, execution(threads));
}

template <class T>
void read_boxes(int descriptor, const Indices& origins, const Indices& addresses, std::vector<Index> shape,
                std::vector<Index> strides, const io::Packing& packing, const Indices& boxes, Array<T> out,
                int threads) {
  const auto wanted = view<3>(boxes);
  const auto firsts = view<2>(origins);
  const auto offsets = span(addresses);
  require(firsts.shape[0] == std::ssize(offsets), "each chunk needs an address");
  require(std::ranges::all_of(strides, [](Index n) { return n >= 0; }),
          "a file's strides cannot be negative");
  const io::ChunkLayout layout{std::move(shape), std::move(strides)};
  T* const values = result_for(wanted, out);
  try {
    const ReleaseGil release;
    std::vector<io::Patch> patches;
    for (Index i = 0; i < firsts.shape[0]; ++i)
      io::add_patches(wanted, layout, {firsts[i].data, static_cast<std::size_t>(firsts.shape[1])}, offsets[i],
                      patches);
    io::read_patches(descriptor, std::move(patches), packing, values, execution(threads));
  } catch (const io::CutShort& error) {
    py::set_error(PyExc_EOFError, error.what());
    throw py::error_already_set();
  } catch (const std::system_error& error) {
    errno = error.code().value();
    PyErr_SetFromErrno(PyExc_OSError);
    throw py::error_already_set();
  }
}

template <class T>
void define_boxes(py::module_& module) {
  module.def("copy_boxes", &copy_boxes<T>, "chunk"_a, "origin"_a, "packing"_a, "boxes"_a, "out"_a.noconvert(),
             "threads"_a);
  module.def("read_boxes", &read_boxes<T>, "descriptor"_a, "origins"_a, "addresses"_a, "shape"_a, "strides"_a,
             "packing"_a, "boxes"_a, "out"_a.noconvert(), "threads"_a);
}

const Submodule submodule("io", [](py::module_& module) {
  module.def("parse_rays", &parse_rays);
  module.def("regrid_columns", &regrid);
  py::class_<io::Packing>(module, "Packing")
      .def(py::init(&packing_of), "kind"_a, "size"_a, "swapped"_a, "fills"_a, "scale"_a, "offset"_a);
  module.def("empty_boxes", &empty_boxes);
  module.def("touched_chunks", &touched_chunks);
  define_boxes<float>(module);
  define_boxes<double>(module);
});

}  // namespace
}  // namespace lidarcore::bindings
