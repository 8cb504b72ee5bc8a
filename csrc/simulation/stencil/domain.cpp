#include "simulation/stencil/domain.hpp"

#include <string>

#include "base/error.hpp"

namespace lidarcore::stencil {
namespace {

constexpr Index kMostNodes = Index{1} << 24;

std::string axis_name(int axis) { return {"xyz"[axis]}; }
std::string component_name(int component) { return {"uvw"[component]}; }

// Models often hold their coordinates in float32, so a periodic axis is even only to rounding.
std::vector<double> evenly_spaced(std::span<const double> nodes, double step, int axis) {
  std::vector<double> even(nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    even[i] = nodes[0] + static_cast<double>(i) * step;
    if (!(std::abs(nodes[i] - even[i]) <= 1e-2 * std::abs(step)))
      throw InputError(axis_name(axis) + " is periodic, so u, v and w must share one even spacing along it");
  }
  return even;
}

}  // namespace

Domain::Domain(const std::array<std::array<std::span<const double>, 3>, 3>& nodes,
               const std::array<bool, 3>& periodic, const Subdomain& subdomain)
    : subdomain_(subdomain) {
  for (int c = 0; c < 3; ++c) {
    for (int a = 0; a < 3; ++a) {
      const std::span<const double> own = nodes[c][a], first = nodes[0][a];
      require(!own.empty() && std::ssize(own) <= kMostNodes, "an axis needs from 1 to 16777216 nodes");
      require(std::abs(own.front()) < 1e12 && std::abs(own.back()) < 1e12, "nodes must lie within 1e12 m");
      if (!periodic[a]) {
        lines_.emplace_back(own, false);
        continue;
      }
      if (own.size() != first.size())
        throw InputError(axis_name(a) + " is periodic, but its length differs among u, v and w: " +
                         "leave out a last node that repeats the first");
      const double step = own.size() > 1 ? (first.back() - first[0]) / (std::ssize(own) - 1) : 1;
      lines_.emplace_back(evenly_spaced(own, step, a), true);
    }
  }
  for (int a = 0; a < 3; ++a) divide(a);
}

void Domain::divide(int a) {
  const auto edge = [&](Index i) {
    return std::min({axis(0, a).node(i), axis(1, a).node(i), axis(2, a).node(i)});
  };
  const bool periodic = axis(0, a).periodic();
  const Index size = size_[a] = std::min({axis(0, a).size(), axis(1, a).size(), axis(2, a).size()});
  const Index first = subdomain_.first[a], below = subdomain_.halo_low[a], above = subdomain_.halo_high[a];
  Index& count = subdomain_.count[a];
  if (count == 0) count = size;
  if (first < 0 || count < 0 || first > size - count)
    throw InputError("the subdomain does not lie within the grid's " + std::to_string(size) +
                     " cells along " + axis_name(a));
  require(std::min(below, above) >= 0 && std::max(below, above) <= kMostNodes,
          "a halo must be from 0 to 16777216 cells wide");

  const Index stop = first + count;
  origin_[a] = edge(0);
  period_[a] = periodic ? size * axis(0, a).step() : 0;
  begin_[a] = first == 0 ? -HUGE_VAL : edge(first);
  end_[a] = stop == size ? HUGE_VAL : edge(stop);
  for (int c = 0; c < 3; ++c) {
    Line& line = lines_[3 * c + a];
    if (count == size) {
      line.skip_halo(below);
      continue;
    }
    const Index nodes = line.axis().size();
    const double margin = Axis::kTolerance * line.axis().step();
    const Index lowest = first == 0 && !periodic ? 0 : line.first_node(edge(first) + margin);
    const Index highest =
        stop == size && !periodic ? nodes - 1 : line.first_node(edge(stop) - margin) + line.width() - 1;
    const Index last = stop == size ? nodes - 1 : stop - 1;
    if (lowest < first - below || highest > last + above || highest - lowest + 1 < line.width())
      throw InputError("along " + axis_name(a) + " the stencil of " + component_name(c) +
                       " needs a halo of " +
                       std::to_string(std::max({first - lowest, highest - last, Index{2}})) +
                       " cells round this subdomain");
    line.set_local_nodes(lowest, highest, first - below);
  }
}

double Domain::own_cells() const {
  return static_cast<double>(subdomain_.count[0] * subdomain_.count[1]) * subdomain_.count[2];
}

double Domain::all_cells() const { return static_cast<double>(size_[0] * size_[1]) * size_[2]; }

void Domain::check(int component, const std::array<Index, 3>& shape) const {
  for (int a = 0; a < 3; ++a) {
    // A component on faces has one more node at the end. Some models give it to every subdomain.
    const Index least = subdomain_.count[a] + subdomain_.halo_low[a] + subdomain_.halo_high[a];
    const Index most = least + axis(component, a).size() - size_[a];
    const Index expected = subdomain_.first[a] + subdomain_.count[a] == size_[a] ? most : least;
    if (shape[2 - a] != expected && shape[2 - a] != most)
      throw InputError(component_name(component) + " has " + std::to_string(shape[2 - a]) + " points along " +
                       axis_name(a) + ", but its cells and halos make " + std::to_string(expected));
  }
}

template <class T>
void Domain::sample(const Wind<T>& wind, View<const double, 2> points, View<double, 2> result,
                    const Execution& execution) const {
  for (int c = 0; c < 3; ++c) check(c, wind[c].shape);
  require(points.shape[1] == 3 && result.shape == points.shape, "points and result must be on (point, 3)");
  constexpr Index kBlock = 4096;
  parallel_for(ceil_div(points.shape[0], kBlock), execution, [&](Index task, int) {
    for (Index i = task * kBlock; i < std::min(points.shape[0], (task + 1) * kBlock); ++i) {
      Point point{points(i, 0), points(i, 1), points(i, 2)};
      const bool finite = std::isfinite(point[0] + point[1] + point[2]);
      const bool own = finite && wrap_if_owned(point);
      for (int c = 0; c < 3; ++c) {
        bool inside = own;
        for (int a = 0; a < 3; ++a)
          inside = inside && point[a] >= axis(c, a).low() && point[a] <= axis(c, a).high();
        const double found = inside ? value(c, wind[c], point) : kNaN<double>;
        result(i, c) = finite && !own ? 0 : std::isfinite(found) ? found : kNaN<double>;
      }
    }
  });
}

template void Domain::sample(const Wind<float>&, View<const double, 2>, View<double, 2>,
                             const Execution&) const;
template void Domain::sample(const Wind<double>&, View<const double, 2>, View<double, 2>,
                             const Execution&) const;

}  // namespace lidarcore::stencil
