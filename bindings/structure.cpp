#include "common.hpp"
#include "turbulence/fit/fit.hpp"
#include "turbulence/fit/likelihood.hpp"
#include "turbulence/measure/estimators.hpp"
#include "turbulence/model/filtered.hpp"

namespace lidarcore::bindings {
namespace {

Array<double> filtered(const Array<double>& y, const Array<double>& mu, const Array<double>& chi,
                       const Array<double>& angle, bool use_table, bool derivatives,
                       std::optional<int> threads) {
  Array<double> result({Index{derivatives ? 4 : 1}, y.size()});
  const StructureArguments arguments{view<1>(y), view<1>(mu), view<1>(chi), view<1>(angle)};
  const auto out = mutable_view<2>(result);
  const Execution how = execution(threads);
  {
    const ReleaseGil release;
    filtered_structure(arguments, use_table, out, how);
  }
  return result;
}

template <class T>
py::tuple statistics(const Array<T>& series, const Dense<std::int64_t>& blocks, Index lags, int trend_terms,
                     std::optional<int> threads) {
  require(trend_terms >= 0 && trend_terms <= 2, "a trend has at most two terms");
  const auto in = view<2>(series);
  const auto parts = view<2>(blocks);
  Array<double> structure({parts.shape[0], lags}), covariance({parts.shape[0], lags});
  Array<std::int64_t> pairs({parts.shape[0], lags});
  const LagStatistics out{mutable_view<2>(structure), mutable_view<2>(covariance), mutable_view<2>(pairs)};
  const Execution how = execution(threads);
  {
    const ReleaseGil release;
    lag_statistics(in, parts, static_cast<Detrend>(trend_terms), out, how);
  }
  return py::make_tuple(structure, covariance, pairs);
}

// A row of nine numbers, in the order of Geometry's members.
Geometry geometry_of(View<const double, 1> row) {
  require(row.size() == 9, "a geometry is nine numbers");
  return {{row(0), row(1), row(2)}, {row(3), row(4), row(5)}, row(6), row(7), row(8)};
}

StructureModel make_model(const Probe& probe, const Dense<double>& geometry, const Dense<double>& lags,
                          bool transverse) {
  const Geometry own = geometry_of(view<1>(geometry));
  const ReleaseGil release;
  return {probe, own, span(lags), transverse};
}

Array<double> evaluate(const StructureModel& model, const Dense<double>& outer_scales) {
  const auto scales = view<1>(outer_scales);
  Array<double> values({scales.size(), model.lags()});
  const auto rows = mutable_view<2>(values);
  {
    const ReleaseGil release;
    std::vector<double> slope(model.lags());
    for (Index i = 0; i < scales.size(); ++i) model.evaluate(scales(i), {&rows(i, 0), slope.size()}, slope);
  }
  return values;
}

std::vector<StructureFit> fit(const StructureModel& model, const Dense<double>& measured, bool is_covariance,
                              std::pair<double, double> scales, double max_variance, int max_iterations,
                              std::optional<int> threads) {
  const auto in = view<2>(measured);
  const Execution how = execution(threads);
  const ReleaseGil release;
  return fit_structure(model, in, is_covariance, {scales.first, scales.second, max_variance, max_iterations},
                       how);
}

// Each row of `blocks` is (cell, first row, end row, first column, end column).
template <class T>
py::tuple likelihood(const Array<T>& series, const Array<std::uint16_t>& flags,
                     const Dense<std::int64_t>& blocks, const Dense<double>& geometries, Index cells,
                     const Weighting& weighting, const LikelihoodOptions& options,
                     std::optional<int> threads) {
  const auto at = view<2>(blocks);
  require(at.shape[1] == 5 && at.shape[0] == view<2>(geometries).shape[0], "each block needs a geometry");
  std::vector<SeriesGroup> groups;
  groups.reserve(at.shape[0]);
  for (Index i = 0; i < at.shape[0]; ++i)
    groups.push_back(
        {at(i, 0), {at(i, 1), at(i, 2), at(i, 3)}, at(i, 4) - at(i, 3), geometry_of(view<2>(geometries)[i])});
  const Samples samples{view<2>(series), view<2>(flags)};
  const Execution how = execution(threads);
  std::vector<TurbulenceFit> fits;
  {
    const ReleaseGil release;
    fits = fit_likelihood(samples, groups, cells, weighting, options, how);
  }
  Array<double> estimates({Index{7}, Index{3}, cells}), valid(cells),
      curves({Index{4}, cells, std::ssize(options.lags)});
  Array<std::uint16_t> quality(cells);
  const auto numbers = mutable_view<3>(estimates), lines = mutable_view<3>(curves);
  for (Index cell = 0; cell < cells; ++cell) {
    const TurbulenceFit& one = fits[cell];
    Index i = 0, j = 0;
    for (const Estimate& estimate : {one.variance, one.point_variance, one.raw_variance, one.noise_variance,
                                     one.outer_scale, one.integral_scale, one.dissipation_rate}) {
      numbers(i, 0, cell) = estimate.value;
      numbers(i, 1, cell) = estimate.lower;
      numbers(i++, 2, cell) = estimate.upper;
    }
    for (const auto* curve : {&one.measured, &one.fitted, &one.unfiltered, &one.pairs})
      std::ranges::copy(*curve, &lines(j++, cell, 0));
    valid.mutable_data()[cell] = one.valid_fraction;
    quality.mutable_data()[cell] = one.flags;
  }
  return py::make_tuple(estimates, quality, valid, curves);
}

const Submodule submodule("structure", [](py::module_& module) {
  module.def("filtered_structure", &filtered);
  module.def("lag_statistics", &statistics<float>, py::arg().noconvert(), py::arg(), py::arg(), py::arg(),
             py::arg());
  module.def("lag_statistics", &statistics<double>);
  py::class_<Probe>(module, "Probe")
      .def(py::init([](const Weighting& weighting, double range, double greatest_scale, double resolution) {
        return Probe(weighting, range, {greatest_scale, resolution});
      }));
  py::class_<StructureFit>(module, "StructureFit")
      .def_readonly("variance", &StructureFit::variance)
      .def_readonly("outer_scale", &StructureFit::outer_scale)
      .def_readonly("integral_scale", &StructureFit::integral_scale)
      .def_readonly("dissipation_rate", &StructureFit::dissipation_rate)
      .def_readonly("converged", &StructureFit::converged);
  py::class_<StructureModel>(module, "StructureModel").def(py::init(&make_model)).def("evaluate", &evaluate);
  module.def("fit_structure", &fit);
  py::class_<LikelihoodOptions>(module, "LikelihoodOptions")
      .def(py::init<bool, bool, double, double, double, double, double, double, double, std::optional<double>,
                    int, std::vector<Index>>(),
           "remove_line"_a, "transverse"_a, "least_scale"_a, "greatest_scale"_a, "shortest"_a, "longest"_a,
           "resolution"_a, "shared_lags"_a, "min_valid"_a, "noise_variance"_a, "max_iterations"_a, "lags"_a);
  module.def("fit_likelihood", &likelihood<float>, py::arg().noconvert(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg(), py::arg(), py::arg());
  module.def("fit_likelihood", &likelihood<double>);
});

}  // namespace
}  // namespace lidarcore::bindings
