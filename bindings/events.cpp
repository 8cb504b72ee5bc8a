#include "mast/events.hpp"

#include "common.hpp"

namespace lidarcore::bindings {
namespace {

template <class Item, class T>
Array<T> column(const std::vector<Item>& items, T Item::* member) {
  Array<T> result(std::ssize(items));
  T* to = result.mutable_data();
  for (const Item& item : items) *to++ = item.*member;
  return result;
}

py::tuple gusts(const Dense<std::int64_t>& time, double step, const Array<double>& speed,
                const Array<double>& shapes, double threshold, double surroundings,
                std::optional<int> threads) {
  const WindRecord record{span(time), step, view<1>(speed)};
  const auto rows = view<2>(shapes);
  const auto [found, valid] = [&] {
    const ReleaseGil release;
    return find_gusts(record, rows, threshold, surroundings, execution(threads));
  }();
  return py::make_tuple(column(found, &Gust::first), column(found, &Gust::shape),
                        column(found, &Gust::correlation), column(found, &Gust::scale),
                        column(found, &Gust::lowest), column(found, &Gust::highest),
                        column(found, &Gust::mean_speed), valid);
}

py::tuple changes(const Dense<std::int64_t>& time, double step, const Array<double>& speed,
                  const Array<double>& direction, const Dense<std::int64_t>& edges, Index lag, bool turn,
                  std::optional<int> threads) {
  const WindRecord record{span(time), step, view<1>(speed)};
  const auto directions = view<1>(direction);
  const auto bounds = span(edges);
  const auto found = [&] {
    const ReleaseGil release;
    return largest_changes(record, directions, bounds, lag, turn ? Largest::turn : Largest::rise,
                           execution(threads));
  }();
  return py::make_tuple(column(found, &Change::start), column(found, &Change::rise),
                        column(found, &Change::turn), column(found, &Change::mean_speed),
                        column(found, &Change::pairs));
}

const Submodule submodule("events", [](py::module_& module) {
  module.def("gusts", &gusts);
  module.def("changes", &changes);
});

}  // namespace
}  // namespace lidarcore::bindings
