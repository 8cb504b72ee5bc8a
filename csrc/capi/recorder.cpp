// The in-situ lidar.
#include "capi/ray_file.hpp"

using namespace lidarcore;
using namespace lidarcore::capi;

struct lidarcore_recorder {
  insitu::Recorder native;
  RayFile file;
  Order order;
  Execution execution;
};

lidarcore_recorder_settings lidarcore_recorder_defaults() {
  constexpr double kUnset = kNaN<double>;
  return {{0, 0, 0}, 1, kUnset, kUnset, 0, kUnset, 0, 0, 0, 1};
}

int lidarcore_recorder_create(const lidarcore_domain* domain, const lidarcore_weighting* weighting,
                              const lidarcore_scan* scan, int64_t gates, const double* ranges,
                              const lidarcore_recorder_settings* settings, lidarcore_recorder** recorder,
                              lidarcore_error* error) {
  return create_handle(recorder, error, [&]() -> lidarcore_recorder {
    const auto& [cells, order] = non_null(domain, "domain");
    const lidarcore_weighting& probe = non_null(weighting, "weighting");
    const insitu::Scan& pattern = non_null(scan, "scan").native;
    const lidarcore_recorder_settings& wanted = non_null(settings, "settings");
    const auto unless_set = [](double value, double usual) { return std::isnan(value) ? usual : value; };
    insitu::Recorder native(cells, probe.native, pattern,
                            {{wanted.position[0], wanted.position[1], wanted.position[2]},
                             copied(ranges, gates, "ranges"),
                             wanted.rate,
                             unless_set(wanted.accumulation_time, 1 / wanted.rate),
                             unless_set(wanted.max_loss, probe.native.depends_on_range() ? 0.1 : 0.01),
                             wanted.noise,
                             static_cast<std::uint64_t>(wanted.seed),
                             std::isnan(wanted.start) ? std::nullopt : std::optional(wanted.start),
                             wanted.rotation});
    RayFile file(native, probe, pattern, wanted.origin);
    return {std::move(native), std::move(file), order, execution(wanted.threads)};
  });
}

void lidarcore_recorder_destroy(lidarcore_recorder* recorder) { delete recorder; }

int lidarcore_recorder_step(lidarcore_recorder* recorder, double time, double dt, lidarcore_array u,
                            lidarcore_array v, lidarcore_array w, lidarcore_error* error) {
  return guarded(error, [&] {
    lidarcore_recorder& own = non_null(recorder, "recorder");
    with_type(u, [&]<class T>(T) { own.native.step(time, dt, own.order.wind<T>(u, v, w), own.execution); });
  });
}

int lidarcore_recorder_query(const lidarcore_recorder* recorder, lidarcore_recorder_sizes* sizes,
                             lidarcore_error* error) {
  return guarded(error, [&] {
    const insitu::Recorder& native = non_null(recorder, "recorder").native;
    non_null(sizes, "sizes") = {native.gates(), native.ready(), native.part_size(), native.state_size()};
  });
}

int lidarcore_recorder_parts(const lidarcore_recorder* recorder, lidarcore_array parts,
                             lidarcore_error* error) {
  return guarded(error,
                 [&] { non_null(recorder, "recorder").native.parts(view<double, 2>(parts, "parts")); });
}

int lidarcore_recorder_collect(lidarcore_recorder* recorder, const lidarcore_array* parts, int64_t count,
                               lidarcore_ray* rays, lidarcore_array velocity, lidarcore_error* error) {
  return guarded(error, [&] {
    insitu::Recorder& native = non_null(recorder, "recorder").native;
    const auto out = values(rays, count, "rays");
    native.require_ready(count);
    std::vector<insitu::Ray> found(count);
    native.peek(parts != nullptr ? std::optional(view<const double, 2>(*parts, "parts")) : std::nullopt,
                found, view<double, 2>(velocity, "velocity"));
    if (count > 0) native.discard(found.back().number + 1);
    for (Index i = 0; i < count; ++i) {
      const insitu::Ray& ray = found[i];
      out[i] = {ray.number,       ray.time,           ray.azimuth, ray.elevation,
                ray.azimuth_span, ray.elevation_span, ray.sweep,   ray.member};
    }
  });
}

int lidarcore_recorder_write(const lidarcore_recorder* recorder, const char* path, int64_t count,
                             const lidarcore_ray* rays, lidarcore_array velocity, lidarcore_error* error) {
  return guarded(error, [&] {
    const lidarcore_recorder& own = non_null(recorder, "recorder");
    own.file.write(&non_null(path, "path"), own.native, values(rays, count, "rays"),
                   view<const double, 2>(velocity, "velocity"));
  });
}

int lidarcore_recorder_save(const lidarcore_recorder* recorder, int64_t size, double* state,
                            lidarcore_error* error) {
  return guarded(error, [&] { non_null(recorder, "recorder").native.save(line(state, size, "state")); });
}

int lidarcore_recorder_restore(lidarcore_recorder* recorder, int64_t size, const double* state,
                               lidarcore_error* error) {
  return guarded(error, [&] { non_null(recorder, "recorder").native.restore(line(state, size, "state")); });
}
