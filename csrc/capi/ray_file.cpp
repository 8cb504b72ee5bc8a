#include "capi/ray_file.hpp"

#include <charconv>

namespace lidarcore::capi {
namespace {

constexpr int kOutsideField = 2;  // RayFlag in Python
constexpr double kFlagMasks[] = {1, 2, 4, 8, 16, 32, 64, 128};
constexpr const char* kFlagMeanings =
    "missing outside_field low_snr instrument_status near_range hard_target velocity_jump spike";

Attributes described(const char* long_name, const char* units, const char* standard_name = nullptr) {
  Attributes attributes;
  attributes.add("long_name", long_name);
  if (units != nullptr) attributes.add("units", units);
  if (standard_name != nullptr) attributes.add("standard_name", standard_name);
  return attributes;
}

// Independent of the host's locale.
std::string text_of(double value) {
  char text[32];
  return {text, std::to_chars(text, text + sizeof(text), value).ptr};
}

std::int64_t nanoseconds(double seconds) {
  const double whole = std::floor(seconds);
  return static_cast<std::int64_t>(whole) * 1'000'000'000 + std::llround((seconds - whole) * 1e9);
}

}  // namespace

RayFile::RayFile(const insitu::Recorder& lidar, const lidarcore_weighting& weighting,
                 const insitu::Scan& scan, double origin)
    : file_{lidar.gates(), {}, {}}, origin_(origin), is_sequence_(scan.kind == insitu::Scan::Kind::sequence) {
  require(std::abs(origin) < 9e9, "origin must be within 9e9 s of 1970");
  const insitu::Settings& settings = lidar.settings();
  Attributes& global = file_.attributes;
  global.add("weighting", weighting.kind);
  for (const auto& [name, numbers] : weighting.parameters) global.add(name, numbers);
  global.add("accumulation_time", std::array{settings.accumulation_time}).add("scan_type", scan.name);
  if (is_sequence_) {
    std::string names;
    for (const std::string& name : scan.member_names()) names += (names.empty() ? "" : " ") + name;
    global.add("scan_types", names);
  }
  global.add("source", "simulated in situ").add("Conventions", "CF-1.10").add("lidarcore_form", "rays");
  global.add("lidarcore_version", LIDARCORE_VERSION)
      .add("lidarcore_format_version", std::array{1.0}, Type::int64);

  const auto on_time = [&](const char* name, Type type, const Attributes& attributes, bool on_range = false) {
    file_.variables.push_back({name, type, true, on_range, attributes, {}});
  };
  const std::string coordinates =
      std::string(is_sequence_ ? "scan " : "") +
      "azimuth elevation azimuth_span elevation_span sweep lidar_x lidar_y lidar_z";
  on_time("time", Type::int64, described("time (UTC)", "nanoseconds since 1970-01-01", "time"));
  on_time("azimuth", Type::float64, described("azimuth, clockwise from north", "degree"));
  on_time("elevation", Type::float64, described("elevation above the horizon", "degree"));
  on_time("azimuth_span", Type::float64, described("azimuth swept during the ray, clockwise", "degree"));
  on_time("elevation_span", Type::float64, described("elevation swept during the ray, upward", "degree"));
  on_time("sweep", Type::int32, described("number of the sweep or beam cycle", nullptr));
  if (is_sequence_)
    on_time("scan", Type::int32, described("number of the scan within the sequence", nullptr));
  on_time("radial_velocity", Type::float64,
          described("radial velocity", "m s-1", "radial_velocity_of_scatterers_away_from_instrument")
              .add("coordinates", coordinates),
          true);
  on_time("quality_flag", Type::uint16,
          described("quality flag (0 is good)", nullptr, "quality_flag")
              .add("flag_masks", kFlagMasks, Type::uint16)
              .add("flag_meanings", kFlagMeanings)
              .add("coordinates", coordinates),
          true);

  file_.variables.push_back({"range", Type::float64, false, true,
                             described("distance from the lidar to the gate centre", "m"), settings.ranges});
  const char* const names[] = {"lidar_x", "lidar_y", "lidar_z"};
  const char* const meanings[] = {"lidar position east", "lidar position north", "lidar position up"};
  for (int a = 0; a < 3; ++a)
    file_.variables.push_back(
        {names[a], Type::float64, false, false, described(meanings[a], "m"), {settings.position[a]}});
}

void RayFile::write(const std::string& path, const insitu::Recorder& lidar,
                    std::span<const lidarcore_ray> rays, View<const double, 2> velocity) const {
  require(velocity.shape == std::array{std::ssize(rays), lidar.gates()},
          "the velocity must have each gate of each ray");
  if (rays.empty()) return;
  if (std::isnan(lidar.start())) throw insitu::OrderError("there are no rays to write before the first step");
  Bytes records;
  for (Index i = 0; i < std::ssize(rays); ++i) {
    const lidarcore_ray& ray = rays[i];
    require(ray.number >= 0 && ray.number - i == rays[0].number, "the rays must follow one another");
    require(std::abs(ray.time) < 9.2e9 && std::abs(origin_ + ray.time) < 9.2e9,
            "a ray's date must fall between the years 1678 and 2261");
    records.put(nanoseconds(origin_) + nanoseconds(ray.time), 8);
    for (const double angle : {ray.azimuth, ray.elevation, ray.azimuth_span, ray.elevation_span})
      records.put(angle);
    records.put(ray.sweep, 4);
    if (is_sequence_) records.put(ray.scan, 4);
    for (Index gate = 0; gate < lidar.gates(); ++gate) records.put(velocity(i, gate));
    for (Index gate = 0; gate < lidar.gates(); ++gate)
      records.put(std::isnan(velocity(i, gate)) ? kOutsideField : 0, 2);
    records.pad();
  }

  const insitu::Settings& settings = lidar.settings();
  RecordFile file = file_;
  file.attributes.add(
      "settings",
      "{\"start\": " + text_of(lidar.start()) + ", \"origin\": " + text_of(origin_) +
          ", \"rate\": " + text_of(settings.rate) + ", \"noise\": " + text_of(settings.noise) +
          ", \"seed\": " + std::to_string(settings.seed) + ", \"max_loss\": " + text_of(settings.max_loss) +
          ", \"fingerprint\": " + text_of(lidar.fingerprint()) + ", \"stencil\": \"local cubic\"}");
  file.write(path, rays[0].number, records);
}

}  // namespace lidarcore::capi
