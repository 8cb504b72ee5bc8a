// The definitions of the opaque handles that more than one file uses.
#pragma once

#include <utility>

#include "capi/boundary.hpp"
#include "instrument/scan.hpp"
#include "simulation/stencil/domain.hpp"
#include "weighting/weighting.hpp"

struct lidarcore_weighting {
  lidarcore::Weighting native;
  // The weighting's attributes in a file of Rays.
  std::string kind;
  std::vector<std::pair<std::string, std::vector<double>>> parameters;
};

struct lidarcore_scan {
  lidarcore::insitu::Scan native;
};

namespace lidarcore::capi {

// Which dimension of the host's arrays is z, y and x.
struct Order {
  std::array<int, 3> dimension;

  template <class T>
  stencil::Wind<T> wind(const lidarcore_array& u, const lidarcore_array& v, const lidarcore_array& w) const {
    stencil::Wind<T> wind{view<const T, 3>(u, "u"), view<const T, 3>(v, "v"), view<const T, 3>(w, "w")};
    for (View<const T, 3>& component : wind) {
      const View<const T, 3> given = component;
      for (int a = 0; a < 3; ++a) {
        component.shape[a] = given.shape[dimension[a]];
        component.stride[a] = given.stride[dimension[a]];
      }
    }
    return wind;
  }
};

}  // namespace lidarcore::capi

struct lidarcore_domain {
  lidarcore::stencil::Domain domain;
  lidarcore::capi::Order order;
};
