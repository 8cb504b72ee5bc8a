// The likelihood fit of one cell, from its sums.
#pragma once

#include <memory>

#include "turbulence/fit/expectation.hpp"
#include "turbulence/fit/likelihood.hpp"

namespace lidarcore {

struct GroupModel {
  Expectation filtered, point;
};

struct SummedGroup {
  const SeriesGroup* series;
  const Bands* bands;
  const float* sums;  // of `bins` runs of rows, in the order of time
  Index bins;
  std::shared_ptr<const GroupModel> model;
};

// `model_of` is called only for the groups that are fitted.
TurbulenceFit fit_cell(const Samples& samples, std::span<SummedGroup> groups,
                       const LikelihoodOptions& options,
                       const std::function<std::shared_ptr<const GroupModel>(const SummedGroup&)>& model_of);

}  // namespace lidarcore
