// The wavelet transform and the finite-time Lyapunov exponent.
#include "capi/boundary.hpp"
#include "structures/flow/ftle.hpp"
#include "structures/flow/plane_flow.hpp"
#include "structures/wavelet/wavelet.hpp"

using namespace lidarcore;
using namespace lidarcore::capi;

namespace {

Axis seeds_along(const EvenAxis& axis) {
  std::vector<double> nodes(axis.size);
  for (Index i = 0; i < axis.size; ++i) nodes[i] = axis.origin + i * axis.step;
  return {nodes, axis.periodic};
}

}  // namespace

int lidarcore_cwt(lidarcore_array signal, int64_t count, const double* scales, const char* wavelet,
                  int periodic, lidarcore_array coefficients, int threads, lidarcore_error* error) {
  return guarded(error, [&] {
    const auto kind = wavelet::kind_named(&non_null(wavelet, "wavelet"));
    const auto ends = periodic != 0 ? wavelet::Ends::periodic : wavelet::Ends::zero;
    with_type(signal, [&]<class T>(T) {
      wavelet::transform(kind, ends, view<const T, 2>(signal, "signal"), values(scales, count, "scales"),
                         view<T, 3>(coefficients, "coefficients"), execution(threads));
    });
  });
}

lidarcore_ftle_settings lidarcore_ftle_defaults() {
  return {{}, 0, 0, 0, PlaneOptions{}.tolerance, {}, 1, 1};
}

int lidarcore_ftle(lidarcore_array u, lidarcore_array v, int64_t count, const double* times,
                   const lidarcore_ftle_settings* settings, lidarcore_array exponent,
                   lidarcore_error* error) {
  return guarded(error, [&] {
    const lidarcore_ftle_settings& wanted = non_null(settings, "settings");
    require(wanted.spacing[0] > 0 && wanted.spacing[1] > 0, "spacing must be set, and positive");
    with_type(u, [&]<class T>(T) {
      const auto east = view<const T, 3>(u, "u"), north = view<const T, 3>(v, "v");
      const auto out = view<T, 2>(exponent, "exponent");
      const Index ny = east.shape[1], nx = east.shape[2];
      require(out.shape == std::array{ny, nx}, "the exponent must be on (y, x), as u is");
      const std::array axes{EvenAxis{0, wanted.spacing[0], nx, wanted.periodic[0] != 0},
                            EvenAxis{0, wanted.spacing[1], ny, wanted.periodic[1] != 0}};
      PlaneFlow<T> flow(east, north, axes, values(times, count, "times"),
                        {wanted.cubic != 0, wanted.smoothing, wanted.tolerance});
      const SplineGrid seeds(seeds_along(axes[0]), seeds_along(axes[1]), seeds_along({0, 1, 1, false}));
      ftle(flow, seeds, {&wanted.start, 1}, wanted.duration, false,
           View<T, 4>{out.data, {1, 1, ny, nx}, {0, 0, out.stride[0], out.stride[1]}},
           execution(wanted.threads));
    });
  });
}
