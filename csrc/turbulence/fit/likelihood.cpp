#include "turbulence/fit/likelihood.hpp"

#include <algorithm>
#include <map>
#include <memory>

#include "base/error.hpp"
#include "turbulence/fit/cell_fit.hpp"

namespace lidarcore {
namespace {

constexpr Index kMostBins = 64;  // runs of rows in a group, whose scatter gives the intervals
constexpr Index kShortest = 4, kLongest = 1'000'000;

// The models that one thread has built lately. Neighbouring cells mostly share theirs.
class Models {
 public:
  Models(const Weighting& weighting, const LikelihoodOptions& options, const Probe* fixed, const Probe& point)
      : weighting_(weighting), options_(options), fixed_(fixed), point_(point) {}

  std::shared_ptr<const GroupModel> operator()(const SummedGroup& group) {
    Geometry geometry = group.series->geometry;
    if (fixed_ != nullptr && geometry.turn == 0) geometry.range = 0;
    if (recent_.size() > 256) recent_.clear();
    auto& model = recent_[{group.bands->length, geometry}];
    if (model) return model;
    std::optional<Probe> own;
    if (fixed_ == nullptr) own.emplace(weighting_, geometry.range, eddies(options_));
    const auto tabulate = [&](const Probe& probe) {
      return Expectation(StructureModel(probe, geometry, group.bands->knots, options_.transverse),
                         *group.bands, options_.least_scale, options_.greatest_scale);
    };
    Expectation filtered = tabulate(own ? *own : *fixed_);
    geometry.travel = {};
    return model = std::make_shared<GroupModel>(GroupModel{std::move(filtered), tabulate(point_)});
  }

  static EddyRange eddies(const LikelihoodOptions& options) {
    return {options.greatest_scale, options.resolution, true};
  }

 private:
  const Weighting& weighting_;
  const LikelihoodOptions& options_;
  const Probe* fixed_;
  const Probe& point_;
  std::map<std::pair<Index, Geometry>, std::shared_ptr<const GroupModel>> recent_;
};

void check(const Samples& samples, std::span<const SeriesGroup> groups, Index cells,
           const LikelihoodOptions& options) {
  const auto shape = std::visit([](const auto& values) { return values.shape; }, samples.values);
  require(shape == samples.flags.shape, "the values and their flags must have one shape");
  require(options.least_scale > 0 && options.least_scale <= options.greatest_scale,
          "the outer scales must be positive and in order");
  require(std::ranges::is_sorted(options.lags) && (options.lags.empty() || options.lags[0] >= 0),
          "lags must increase from 0 or more");
  require(options.noise_variance.value_or(0) >= 0, "the noise variance must not be negative");
  Index cell = 0;
  for (const auto& [own, rows, length, geometry] : groups) {
    require(cell <= own && own < cells, "the groups must be in the order of their cells");
    require(length >= kShortest && length <= kLongest, "a series must have from 4 to a million samples");
    require(0 <= rows.first && rows.first <= rows.end && rows.end <= shape[0] && rows.first_column >= 0 &&
                rows.first_column + length <= shape[1],
            "a group lies outside the data");
    cell = own;
  }
}

}  // namespace

std::vector<TurbulenceFit> fit_likelihood(const Samples& samples, std::span<const SeriesGroup> groups,
                                          Index cells, const Weighting& weighting,
                                          const LikelihoodOptions& options, const Execution& execution) {
  check(samples, groups, cells, options);
  std::map<Index, std::optional<Bands>> bands;
  for (const SeriesGroup& group : groups) bands[group.length];
  parallel_for(std::ssize(bands), execution, [&](Index i, int) {
    auto& [length, own] = *std::next(bands.begin(), i);
    own.emplace(length, options.remove_line, options.lags, options.shared_lags);
  });

  // Bins of equal length go through the kernel side by side, whichever cells they belong to.
  struct Task {
    const Bands* bands;
    std::vector<Rows> bins;
    Index offset;
  };
  std::vector<Task> tasks;
  std::vector<SummedGroup> summed;
  std::vector<Index> offsets;
  Index size = 0;
  for (const SeriesGroup& group : groups) {
    const Bands* own = &bands[group.length].value();  // NOLINT(bugprone-unchecked-optional-access)
    const auto [first, end, column] = group.rows;
    const Index bins = std::min(end - first, kMostBins);
    summed.push_back({&group, own, nullptr, bins, nullptr});
    offsets.push_back(size);
    for (Index bin = 0; bin < bins; ++bin, size += SumLayout(*own).size) {
      if (tasks.empty() || tasks.back().bands != own || std::ssize(tasks.back().bins) == kMostBins)
        tasks.push_back({own, {}, size});
      tasks.back().bins.push_back(
          {first + (end - first) * bin / bins, first + (end - first) * (bin + 1) / bins, column});
    }
  }
  std::vector<float> sums(size);
  for (Index i = 0; i < std::ssize(summed); ++i) summed[i].sums = sums.data() + offsets[i];
  parallel_for(std::ssize(tasks), execution, [&](Index i, int) {
    sum_measures(samples, *tasks[i].bands, tasks[i].bins, options.min_valid, &sums[tasks[i].offset]);
  });

  const Probe point(Weighting::point(), 0, Models::eddies(options));
  const auto fixed =
      weighting.depends_on_range() ? nullptr : std::make_unique<Probe>(weighting, 0, Models::eddies(options));
  std::vector<Models> models(execution.threads, {weighting, options, fixed.get(), point});
  std::vector<TurbulenceFit> fits(cells);
  const auto cell_of = [](const SummedGroup& group) { return group.series->cell; };
  // A thread takes several neighbouring cells at a time, so that it can reuse its models.
  const Index run = std::clamp<Index>(cells / (8 * execution.threads), 1, 32);
  parallel_for(ceil_div(cells, run), execution, [&](Index task, int worker) {
    for (Index cell = task * run; cell < std::min(cells, (task + 1) * run); ++cell) {
      const auto found = std::ranges::equal_range(summed, cell, {}, cell_of);
      std::vector<SummedGroup> own(found.begin(), found.end());
      fits[cell] = fit_cell(samples, own, options, std::ref(models[worker]));
    }
  });
  return fits;
}

}  // namespace lidarcore
