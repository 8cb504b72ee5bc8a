// Weightings and scans.
#include <numbers>

#include "capi/handles.hpp"
#include "weighting/gates.hpp"

using namespace lidarcore;
using namespace lidarcore::capi;
using insitu::Scan;

namespace {

constexpr double kSpeedOfLight = 299'792'458.0;

lidarcore_scan checked(Scan scan) {
  scan.check();
  return {std::move(scan)};
}

lidarcore_scan steps(const char* name, std::vector<double> azimuth, std::vector<double> elevation,
                     double dwell, double duration) {
  return checked({Scan::Kind::steps, name, std::move(azimuth), std::move(elevation), dwell, 0, {}, duration});
}

lidarcore_scan sweeps(const char* name, Scan::Kind kind, std::vector<double> azimuth,
                      std::vector<double> elevation, double speed, double duration) {
  return checked({kind, name, std::move(azimuth), std::move(elevation), 0, speed, {}, duration});
}

Scan::Kind at_end(int return_sweep) {
  return return_sweep != 0 ? Scan::Kind::back_and_forth : Scan::Kind::one_way;
}

}  // namespace

int lidarcore_weighting_pulsed(double pulse_fwhm, double gate_length, double taper, double cutoff,
                               lidarcore_weighting** weighting, lidarcore_error* error) {
  return create_handle(weighting, error, [&]() -> lidarcore_weighting {
    require(pulse_fwhm >= 0 && pulse_fwhm <= 1e-4, "pulse_fwhm is in seconds, such as 370e-9");
    require(gate_length >= 1e-3 && gate_length <= 1e5, "gate_length must be between 0.001 and 1e5 m");
    require(cutoff <= 0.99, "cutoff must be between 0 and 0.99");
    return {Weighting::pulsed(kSpeedOfLight * pulse_fwhm / 2, gate_length, taper, cutoff),
            "pulsed",
            {{"pulse_fwhm", {pulse_fwhm}},
             {"gate_length", {gate_length}},
             {"taper", {taper}},
             {"cutoff", {cutoff}}}};
  });
}

int lidarcore_weighting_continuous_wave(double wavelength, double beam_radius,
                                        lidarcore_weighting** weighting, lidarcore_error* error) {
  return create_handle(weighting, error, [&]() -> lidarcore_weighting {
    require(wavelength >= 1e-7 && wavelength <= 1e-4, "wavelength must be between 1e-7 and 1e-4 m");
    require(beam_radius >= 1e-4 && beam_radius <= 2, "beam_radius must be between 1e-4 and 2 m");
    return {Weighting::continuous_wave(std::numbers::pi * (beam_radius * beam_radius) / wavelength),
            "continuous_wave",
            {{"wavelength", {wavelength}}, {"beam_radius", {beam_radius}}}};
  });
}

int lidarcore_weighting_tabulated(int64_t count, const double* offsets, const double* weights,
                                  lidarcore_weighting** weighting, lidarcore_error* error) {
  return create_handle(weighting, error, [&]() -> lidarcore_weighting {
    const auto places = copied(offsets, count, "offsets"), heights = copied(weights, count, "weights");
    return {Weighting::tabulated(places, heights), "tabulated", {{"offsets", places}, {"weights", heights}}};
  });
}

int lidarcore_weighting_point(lidarcore_weighting** weighting, lidarcore_error* error) {
  return create_handle(weighting, error, [] { return lidarcore_weighting{Weighting::point(), "point", {}}; });
}

void lidarcore_weighting_destroy(lidarcore_weighting* weighting) { delete weighting; }

int lidarcore_weighting_density(const lidarcore_weighting* weighting, double range, int64_t count,
                                const double* offsets, double* density, lidarcore_error* error) {
  return guarded(error, [&] {
    const Weighting& native = non_null(weighting, "weighting").native;
    const auto in = values(offsets, count, "offsets");
    const auto out = values(density, count, "density");
    for (std::size_t i = 0; i < in.size(); ++i) out[i] = native.density(in[i], range);
  });
}

int lidarcore_weighting_convolve(const lidarcore_weighting* weighting, lidarcore_array profiles, double start,
                                 double spacing, int64_t gates, const double* ranges, double max_loss,
                                 lidarcore_array result, int threads, lidarcore_error* error) {
  return guarded(error, [&] {
    const Weighting& native = non_null(weighting, "weighting").native;
    const auto centres = values(ranges, gates, "ranges");
    require(gates > 0 && std::isfinite(start + spacing), "gates need ranges, and a finite start and spacing");
    require(max_loss >= 0 && max_loss <= 1, "max_loss must be between 0 and 1");
    with_type(profiles, [&]<class T>(T) {
      const auto in = view<const T, 2>(profiles, "profiles");
      const auto out = view<T, 2>(result, "result");
      require(in.stride[1] == 1 && out.stride[1] == 1, "the rows of profiles and result must be contiguous");
      convolve(native, in, start, spacing, centres, max_loss, out, execution(threads));
    });
  });
}

int lidarcore_scan_stare(double azimuth, double elevation, double duration, lidarcore_scan** scan,
                         lidarcore_error* error) {
  return create_handle(scan, error, [&] { return steps("stare", {azimuth}, {elevation}, 0, duration); });
}

int lidarcore_scan_ppi(double first_azimuth, double second_azimuth, double elevation, double speed,
                       int return_sweep, double duration, lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    require(first_azimuth != second_azimuth,
            "a sweep needs two different ends; use a stare for a fixed beam");
    const double rest = std::fmod(second_azimuth - first_azimuth, 360), turn = rest > 0 ? rest : rest + 360;
    return sweeps("ppi", at_end(return_sweep), {first_azimuth, first_azimuth + turn}, {elevation, elevation},
                  speed, duration);
  });
}

int lidarcore_scan_rhi(double azimuth, double first_elevation, double second_elevation, double speed,
                       int return_sweep, double duration, lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    return sweeps("rhi", at_end(return_sweep), {azimuth, azimuth}, {first_elevation, second_elevation}, speed,
                  duration);
  });
}

int lidarcore_scan_vad(double elevation, int beams, double first_azimuth, double dwell, double duration,
                       lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    require(beams >= 3 && beams <= 100'000, "beams must be between 3 and 100000");
    std::vector<double> azimuth(beams);
    for (int i = 0; i < beams; ++i) azimuth[i] = first_azimuth + 360.0 * i / beams;
    return steps("vad", azimuth, std::vector<double>(beams, elevation), dwell, duration);
  });
}

int lidarcore_scan_cone(double elevation, double speed, double first_azimuth, double duration,
                        lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    return sweeps("vad", Scan::Kind::continuous, {first_azimuth, first_azimuth + 360}, {elevation, elevation},
                  speed, duration);
  });
}

int lidarcore_scan_dbs(double elevation, int vertical, double first_azimuth, double dwell, double duration,
                       lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    std::vector<double> azimuths, elevations;
    for (int i = 0; i < (vertical != 0 ? 5 : 4); ++i) {
      azimuths.push_back(first_azimuth + 90 * (i % 4));
      elevations.push_back(i < 4 ? elevation : 90);
    }
    return steps("dbs", azimuths, elevations, dwell, duration);
  });
}

int lidarcore_scan_directions(int64_t count, const double* azimuth, const double* elevation, double dwell,
                              double duration, lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    return steps("directions", copied(azimuth, count, "azimuth"), copied(elevation, count, "elevation"),
                 dwell, duration);
  });
}

int lidarcore_scan_sequence(int64_t count, lidarcore_scan* const* members, double duration,
                            lidarcore_scan** scan, lidarcore_error* error) {
  return create_handle(scan, error, [&] {
    Scan sequence{Scan::Kind::sequence, "sequence", {}, {}, 0, 0, {}, duration};
    for (const lidarcore_scan* member : values(members, count, "members"))
      sequence.members.push_back(non_null(member, "a member of the sequence").native);
    return checked(std::move(sequence));
  });
}

void lidarcore_scan_destroy(lidarcore_scan* scan) { delete scan; }
