// The model's grid, and the wind at points.
#include <string_view>
#include <variant>

#include "capi/handles.hpp"
#include "spline/snapshot.hpp"

using namespace lidarcore;
using namespace lidarcore::capi;

struct lidarcore_field {
  std::variant<Snapshot<float>, Snapshot<double>> snapshot;
};

namespace {

std::array<std::span<const double>, 3> axes_of(const lidarcore_grid* pointer) {
  const lidarcore_grid& nodes = non_null(pointer, "a component's nodes");
  return {values(nodes.x, nodes.nx, "x"), values(nodes.y, nodes.ny, "y"), values(nodes.z, nodes.nz, "z")};
}

template <class T>
std::shared_ptr<Spline<T>> fit(const stencil::Domain& domain, int c, View<const T, 3> array,
                               const Execution& how) {
  domain.check(c, array.shape);
  for (int a = 0; a < 3; ++a) {
    array.data += domain.subdomain().halo_low[a] * array.stride[2 - a];
    array.shape[2 - a] = domain.axis(c, a).size();
  }
  const SplineGrid grid(domain.axis(c, 0), domain.axis(c, 1), domain.axis(c, 2));
  return Spline<T>::whole(grid, array, -HUGE_VAL, HUGE_VAL, how);
}

template <class T>
void sample_splines(const Snapshot<T>& snapshot, View<const double, 2> points, View<double, 2> wind,
                    const Execution& how) {
  const Index count = points.shape[0];
  if (count == 0) return;
  Points<3> coordinates;
  for (int a = 0; a < 3; ++a) coordinates[a] = {&points(0, a), {count}, {points.stride[0]}};
  std::vector<T> component(count);
  for (int c = 0; c < 3; ++c) {
    sample(*snapshot.wind[c], coordinates, component.data(), how);
    for (Index i = 0; i < count; ++i) wind(i, c) = component[i];
  }
}

}  // namespace

int lidarcore_domain_create(const lidarcore_grid* u, const lidarcore_grid* v, const lidarcore_grid* w,
                            const char* periodic, const char* order, const lidarcore_subdomain* subdomain,
                            lidarcore_domain** domain, lidarcore_error* error) {
  return create_handle(domain, error, [&]() -> lidarcore_domain {
    const std::string_view repeats = &non_null(periodic, "periodic"), indices = &non_null(order, "order");
    constexpr auto kNone = std::string_view::npos;
    require(repeats.find_first_not_of("xyz") == kNone,
            "periodic must name axes, such as \"xy\", or be empty");
    std::array<bool, 3> wraps{};
    Order dimensions{};
    stencil::Subdomain part;
    for (int a = 0; a < 3; ++a) {
      const char name = "xyz"[a];
      require(indices.size() == 3 && indices.find(name) != kNone,
              "order must name each axis once, as \"zyx\" does");
      wraps[a] = repeats.find(name) != kNone;
      dimensions.dimension[2 - a] = static_cast<int>(indices.find(name));
      if (subdomain == nullptr) continue;
      part.first[a] = subdomain->first[a];
      part.count[a] = subdomain->count[a];
      part.halo_low[a] = subdomain->halo_low[a];
      part.halo_high[a] = subdomain->halo_high[a];
    }
    return {stencil::Domain({axes_of(u), axes_of(v), axes_of(w)}, wraps, part), dimensions};
  });
}

void lidarcore_domain_destroy(lidarcore_domain* domain) { delete domain; }

int lidarcore_domain_sample(const lidarcore_domain* domain, lidarcore_array u, lidarcore_array v,
                            lidarcore_array w, lidarcore_array points, lidarcore_array wind, int threads,
                            lidarcore_error* error) {
  return guarded(error, [&] {
    const lidarcore_domain& own = non_null(domain, "domain");
    with_type(u, [&]<class T>(T) {
      own.domain.sample(own.order.wind<T>(u, v, w), view<const double, 2>(points, "points"),
                        view<double, 2>(wind, "wind"), execution(threads));
    });
  });
}

int lidarcore_field_create(const lidarcore_domain* domain, lidarcore_array u, lidarcore_array v,
                           lidarcore_array w, int threads, lidarcore_field** field, lidarcore_error* error) {
  return create_handle(field, error, [&] {
    const lidarcore_domain& own = non_null(domain, "domain");
    require(own.domain.is_whole(),
            "a spline needs the whole grid; sample a subdomain with the local stencil");
    lidarcore_field result;
    with_type(u, [&]<class T>(T) {
      const stencil::Wind<T> wind = own.order.wind<T>(u, v, w);
      Snapshot<T> snapshot;
      for (int c = 0; c < 3; ++c) snapshot.wind[c] = fit(own.domain, c, wind[c], execution(threads));
      result.snapshot = std::move(snapshot);
    });
    return result;
  });
}

int lidarcore_field_sample(const lidarcore_field* field, lidarcore_array points, lidarcore_array wind,
                           int threads, lidarcore_error* error) {
  return guarded(error, [&] {
    const lidarcore_field& own = non_null(field, "field");
    const auto in = view<const double, 2>(points, "points");
    const auto out = view<double, 2>(wind, "wind");
    require(in.shape[1] == 3 && out.shape == in.shape, "points and wind must be on (point, 3)");
    std::visit([&](const auto& snapshot) { sample_splines(snapshot, in, out, execution(threads)); },
               own.snapshot);
  });
}

void lidarcore_field_destroy(lidarcore_field* field) { delete field; }
