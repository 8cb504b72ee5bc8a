#include "turbulence/model/filtered.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "base/error.hpp"
#include "turbulence/model/mixture.hpp"
#include "turbulence/model/table.hpp"

namespace lidarcore {
namespace {

constexpr double kStep = 0.17;  // in ln a; the rule's error falls as exp(-pi^2 / (2 step))
constexpr double kLogLimit = 700;

// Central differences of the integral, which is smooth and accurate enough to give eight digits.
double derivative(std::array<double, 3> at, double angle, int axis) {
  constexpr double kShare = 1e-4;
  const double centre = at[axis];
  const auto value = [&](double factor) {
    at[axis] = centre * factor;
    return structure_integral(at[0], at[1], at[2], angle);
  };
  const double rise = value(1 + kShare) - value(1 - kShare);
  if (centre == 0 && axis > 0) return kNaN<double>;
  return rise == 0 ? 0 : rise / (2 * kShare * centre);
}

void integrate_one(const StructureArguments& arguments, Index i, View<double, 2> result) {
  const std::array at{arguments.y(i), arguments.mu(i), arguments.chi(i)};
  result(0, i) = structure_integral(at[0], at[1], at[2], arguments.angle(i));
  for (int row = 1; row < result.shape[0]; ++row)
    result(row, i) = derivative(at, arguments.angle(i), row - 1);
}

}  // namespace

double structure_integral(double y, double mu, double chi, double angle) {
  require(!(mu < 0) && !(chi < 0), "mu and chi must not be negative");
  if (std::isnan(y) || std::isnan(mu) || std::isnan(chi) || !std::isfinite(angle)) return kNaN<double>;
  if (std::isinf(y) && chi == 0) return 1;
  if (y == 0 || mu == 0 || chi == 0 || std::isinf(chi)) return 0;

  const double radians = std::remainder(angle, 180.0) * std::numbers::pi / 180;
  const double along = std::abs(y * std::cos(radians));
  const double across = std::isinf(y) ? 0 : std::abs(y * std::sin(radians));
  // For a beyond this, the terms decrease monotonically.
  const double last_feature = std::max({chi, 1.0, across > 0 ? 1 / across : 0});
  const double log_chi = std::log(chi), first = std::max(log_chi + std::log(kLeastSharpness), -kLogLimit);
  double sum = 0;
  for (int node = 0; first + node * kStep < kLogLimit; ++node) {
    const double log_a = first + node * kStep, a = std::exp(log_a);
    double term = filtered_gaussian(along, mu, a);
    if (across > 0) {
      // Across the beam, continuity makes a Gaussian's correlation (1 - q) exp(-q).
      const double q = std::min(a * across * a * across, kLogLimit), lost = q * std::exp(-q) - std::expm1(-q);
      term += lost * (filtered_gaussian(HUGE_VAL, mu, a) - term);
    }
    term *= mixture_weight(log_a - log_chi).value;
    sum += term;
    if (a > last_feature && term <= 1e-13 * sum) break;
  }
  return sum * kStep;
}

void filtered_structure(const StructureArguments& arguments, bool use_table, View<double, 2> result,
                        const Execution& execution) {
  const Index count = result.shape[1];
  require(result.shape[0] == 1 || result.shape[0] == 4, "the result needs one row or four");
  require(count < 2 || result.stride[1] == 1, "the result's rows must be contiguous");
  for (const auto& argument : {arguments.y, arguments.mu, arguments.chi, arguments.angle})
    require(argument.size() == count, "the arguments must have the same length");
  if (count == 0) return;

  const float* table = use_table ? structure_table() : nullptr;
  const Index task_size = use_table ? 2048 : 32;
  parallel_for(ceil_div(count, task_size), execution.limited(count, task_size), [&](Index task, int) {
    const Index begin = task * task_size, end = std::min(count, begin + task_size);
    const bool complete = use_table && look_up_structure(table, arguments, begin, end, result);
    if (complete && arguments.angle.stride[0] == 0 && arguments.angle(0) == 0) return;
    // Copies, which stay in registers around the call.
    const View<const double, 1> angle = arguments.angle;
    const double* found = use_table ? result.data : nullptr;
    for (Index i = begin; i < end; ++i) {
      if (found == nullptr || std::isnan(found[i]) || angle(i) != 0) [[unlikely]]
        integrate_one(arguments, i, result);
    }
  });
}

}  // namespace lidarcore
