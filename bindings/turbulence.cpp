#include "common.hpp"
#include "turbulence/fit/fit.hpp"
#include "turbulence/fit/likelihood.hpp"
#include "turbulence/measure/estimators.hpp"
#include "turbulence/model/filtered.hpp"

namespace lidarcore::bindings {
namespace {

// A block of series, and the cell of the result that it belongs to.
struct CellBlock {
  Index cell, first_row, end_row, first_column, length;
};

py::dict filtered(const Array<double>& y, const Array<double>& mu, const Array<double>& chi,
                  const Array<double>& angle, bool use_table, bool derivatives, std::optional<int> threads) {
  Array<double> rows({Index{derivatives ? 4 : 1}, y.size()});
  const StructureArguments arguments{view<1>(y), view<1>(mu), view<1>(chi), view<1>(angle)};
  const auto out = mutable_view<2>(rows);
  const Execution how = execution(threads);
  {
    const ReleaseGil release;
    filtered_structure(arguments, use_table, out, how);
  }
  constexpr std::array kNames{"value", "by_y", "by_mu", "by_chi"};
  py::dict result;
  for (Index row = 0; row < out.shape[0]; ++row) result[kNames[row]] = rows[py::int_(row)];
  return result;
}

template <class T>
py::dict statistics(const Array<T>& series, const Dense<CellBlock>& blocks, Index lags, int trend_terms,
                    std::optional<int> threads) {
  require(trend_terms >= 0 && trend_terms <= 2, "a trend has at most two terms");
  const auto in = view<2>(series);
  std::vector<SeriesBlock> parts;
  parts.reserve(blocks.size());
  for (const CellBlock& block : span(blocks))
    parts.push_back({block.first_row, block.end_row, block.first_column, block.length});
  Array<double> structure({blocks.size(), lags}), covariance({blocks.size(), lags});
  Array<std::int64_t> pairs({blocks.size(), lags});
  const LagStatistics out{mutable_view<2>(structure), mutable_view<2>(covariance), mutable_view<2>(pairs)};
  const Execution how = execution(threads);
  {
    const ReleaseGil release;
    lag_statistics(in, parts, static_cast<Detrend>(trend_terms), out, how);
  }
  return py::dict("structure"_a = structure, "covariance"_a = covariance, "pairs"_a = pairs);
}

StructureModel make_model(const Probe& probe, const Dense<Geometry>& geometry, const Dense<double>& lags,
                          bool transverse) {
  require(geometry.size() == 1, "a model has one geometry");
  const ReleaseGil release;
  return {probe, *geometry.data(), span(lags), transverse};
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

Array<StructureFit> least_squares(const StructureModel& model, const Dense<double>& measured,
                                  bool is_covariance, double least_scale, double greatest_scale,
                                  double max_variance, int max_iterations, std::optional<int> threads) {
  const auto in = view<2>(measured);
  const Execution how = execution(threads);
  std::vector<StructureFit> fits;
  {
    const ReleaseGil release;
    fits = fit_structure(model, in, is_covariance,
                         {least_scale, greatest_scale, max_variance, max_iterations}, how);
  }
  return Array<StructureFit>(std::ssize(fits), fits.data());
}

py::dict arrays_of(const std::vector<TurbulenceFit>& fits, Index lags) {
  const auto on_cell = [&]<class T>(T TurbulenceFit::* member) -> py::object {
    Array<T> result(std::ssize(fits));
    T* to = result.mutable_data();
    for (const TurbulenceFit& fit : fits) *to++ = fit.*member;
    return result;
  };
  const auto on_cell_and_lag = [&](std::vector<double> TurbulenceFit::* member) -> py::object {
    Array<double> result({std::ssize(fits), lags});
    double* to = result.mutable_data();
    for (const TurbulenceFit& fit : fits) to = std::ranges::copy(fit.*member, to).out;
    return result;
  };
  py::dict estimates, curves;
  estimates["variance"] = on_cell(&TurbulenceFit::variance);
  estimates["point_variance"] = on_cell(&TurbulenceFit::point_variance);
  estimates["raw_variance"] = on_cell(&TurbulenceFit::raw_variance);
  estimates["noise_variance"] = on_cell(&TurbulenceFit::noise_variance);
  estimates["outer_scale"] = on_cell(&TurbulenceFit::outer_scale);
  estimates["integral_scale"] = on_cell(&TurbulenceFit::integral_scale);
  estimates["dissipation_rate"] = on_cell(&TurbulenceFit::dissipation_rate);
  curves["structure_function"] = on_cell_and_lag(&TurbulenceFit::measured);
  curves["fitted_structure_function"] = on_cell_and_lag(&TurbulenceFit::fitted);
  curves["unfiltered_structure_function"] = on_cell_and_lag(&TurbulenceFit::unfiltered);
  curves["pair_count"] = on_cell_and_lag(&TurbulenceFit::pairs);
  return py::dict("estimates"_a = estimates, "curves"_a = curves, "flags"_a = on_cell(&TurbulenceFit::flags),
                  "valid_fraction"_a = on_cell(&TurbulenceFit::valid_fraction));
}

template <class T>
py::dict likelihood(const Array<T>& series, const Array<std::uint16_t>& flags, const Dense<CellBlock>& blocks,
                    const Dense<Geometry>& geometries, Index cells, const Weighting& weighting,
                    const LikelihoodOptions& options, std::optional<int> threads) {
  require(blocks.size() == geometries.size(), "each block needs a geometry");
  std::vector<SeriesGroup> groups;
  groups.reserve(blocks.size());
  const Geometry* geometry = geometries.data();
  for (const CellBlock& block : span(blocks))
    groups.push_back(
        {block.cell, {block.first_row, block.end_row, block.first_column}, block.length, *geometry++});
  const Samples samples{view<2>(series), view<2>(flags)};
  const Execution how = execution(threads);
  std::vector<TurbulenceFit> fits;
  {
    const ReleaseGil release;
    fits = fit_likelihood(samples, groups, cells, weighting, options, how);
  }
  return arrays_of(fits, std::ssize(options.lags));
}

// Series of any type but float32 are converted to double.
template <class T>
void define(py::module_& module) {
  const py::arg series = "series"_a.noconvert(std::is_same_v<T, float>);
  module.def("lag_statistics", &statistics<T>, series, "blocks"_a, "lags"_a, "trend_terms"_a, "threads"_a);
  module.def("fit_likelihood", &likelihood<T>, series, "flags"_a, "blocks"_a, "geometries"_a, "cells"_a,
             "weighting"_a, "options"_a, "threads"_a);
}

const Submodule submodule("turbulence", [](py::module_& module) {
  PYBIND11_NUMPY_DTYPE(CellBlock, cell, first_row, end_row, first_column, length);
  PYBIND11_NUMPY_DTYPE(Geometry, step, travel, range, turn, cos_elevation);
  PYBIND11_NUMPY_DTYPE(Estimate, value, lower, upper);
  PYBIND11_NUMPY_DTYPE(StructureFit, variance, outer_scale, integral_scale, dissipation_rate, converged);
  module.attr("BLOCK") = py::dtype::of<CellBlock>();
  module.attr("GEOMETRY") = py::dtype::of<Geometry>();

  py::class_<Probe>(module, "Probe")
      .def(py::init([](const Weighting& weighting, double range, double greatest_scale, double resolution) {
             return Probe(weighting, range, {greatest_scale, resolution});
           }),
           "weighting"_a, "range"_a, "greatest_scale"_a, "resolution"_a);
  py::class_<StructureModel>(module, "StructureModel")
      .def(py::init(&make_model), "probe"_a, "geometry"_a, "lags"_a, "transverse"_a)
      .def("evaluate", &evaluate);
  py::class_<LikelihoodOptions>(module, "LikelihoodOptions")
      .def(py::init<bool, bool, double, double, double, double, double, double, double, std::optional<double>,
                    int, std::vector<Index>>(),
           "remove_line"_a, "transverse"_a, "least_scale"_a, "greatest_scale"_a, "shortest"_a, "longest"_a,
           "resolution"_a, "shared_lags"_a, "min_valid"_a, "noise_variance"_a, "max_iterations"_a, "lags"_a);

  module.def("filtered_structure", &filtered, "y"_a, "mu"_a, "chi"_a, "angle"_a, "use_table"_a,
             "derivatives"_a, "threads"_a);
  module.def("fit_structure", &least_squares, "model"_a, "measured"_a, "is_covariance"_a, "least_scale"_a,
             "greatest_scale"_a, "max_variance"_a, "max_iterations"_a, "threads"_a);
  define<float>(module);
  define<double>(module);
});

}  // namespace
}  // namespace lidarcore::bindings
