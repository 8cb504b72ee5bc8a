#include "turbulence/fit/scoring.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/buffer.hpp"

#define LIDARCORE_KERNEL "turbulence/fit/scoring_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr int kStarts = 6;
constexpr double kLongestStep = 1.5;  // in either logarithm
constexpr double kTolerance = 1e-5;   // in log-likelihood: far under a standard error

}  // namespace

Scoring::Scoring(const BandData& data, const Bounds& bounds)
    : data_(data), bounds_(bounds), bands_(std::ssize(data.power)) {
  const Index size = round_up(bands_, kWidestVector / sizeof(double));
  memory_.resize(8 * size);
  const auto row = [&](Index i) { return &memory_[i * size]; };
  rows_ = {size, data.floor, row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7)};
  std::ranges::copy(data.power, rows_.power);
  std::ranges::copy(data.count, rows_.count);
  std::ranges::copy(data.white, rows_.white);
  std::ranges::copy(data.shared, rows_.shared);
  at_[kScale] = kNaN<double>;
}

double Scoring::move_to(const Parameters& at) {
  if (at[kScale] != at_[kScale]) data_.turbulence(at[kScale], rows_.value, rows_.slope);
  at_ = at;
  level_ = std::exp(at[kLevel]);
  return cost_ = LIDARCORE_DISPATCH(deviance)(rows_, {level_, at[kWhite], at[kShared]});
}

// Multiplicative updates of the three amplitudes: slow near the end, but they never overshoot.
void Scoring::rescale(Parameters& at, int rounds, bool with_turbulence) {
  double level = with_turbulence ? std::exp(at[kLevel]) : 0;
  for (int round = 0; round < rounds; ++round) {
    const Amplitudes factors = LIDARCORE_DISPATCH(growth)(rows_, {level, at[kWhite], at[kShared]});
    level *= factors[0];
    if (is_free(kWhite)) at[kWhite] *= factors[1];
    if (is_free(kShared)) at[kShared] *= factors[2];
  }
  at[kLevel] =
      with_turbulence ? std::clamp(std::log(level), bounds_.low[kLevel], bounds_.high[kLevel]) : -HUGE_VAL;
}

// Returns the score.
Parameters Scoring::update_information() {
  Parameters score{};
  LIDARCORE_DISPATCH(score_and_information)(rows_, level_, score.data(), information_.data());
  return score;
}

// The inverse of the information of the free parameters, times `right`.
Parameters Scoring::solve(Parameters right, const std::array<bool, kParameters>& free) const {
  std::array<Parameters, kParameters> matrix{};
  for (int i = 0; i < kParameters; ++i) {
    for (int j = 0; j < kParameters; ++j)
      matrix[i][j] = free[i] && free[j] ? information_[i * kParameters + j] : 0;
    matrix[i][i] = free[i] ? matrix[i][i] * (1 + 1e-10) + 1e-100 : 1;
    if (!free[i]) right[i] = 0;
  }
  for (int pivot = 0; pivot < kParameters; ++pivot) {
    for (int i = 0; i < kParameters; ++i) {
      const double factor = i == pivot ? 0 : matrix[i][pivot] / matrix[pivot][pivot];
      for (int j = 0; j < kParameters; ++j) matrix[i][j] -= factor * matrix[pivot][j];
      right[i] -= factor * right[pivot];
    }
  }
  for (int i = 0; i < kParameters; ++i) right[i] /= matrix[i][i];
  return right;
}

bool Scoring::maximise(int max_iterations) {
  Parameters best{};
  double least = HUGE_VAL;
  for (int start = 0; start < (is_free(kScale) ? kStarts : 1); ++start) {
    Parameters at = bounds_.low;
    at[kScale] = std::lerp(bounds_.low[kScale], bounds_.high[kScale], (start + 0.5) / kStarts);
    data_.turbulence(at[kScale], rows_.value, rows_.slope);
    at_[kScale] = at[kScale];
    // The first guess takes the turbulence from the lowest frequencies, and the noise from the highest.
    double measured = data_.floor, modelled = 1e-100;
    for (Index b = 0; b < bands_; ++b) {
      measured += data_.power[b];
      modelled += std::max(rows_.value[b], 0.0);
    }
    at[kLevel] = std::log(measured / modelled);
    for (const int noise : {kWhite, kShared}) {
      if (is_free(noise)) at[noise] = (data_.power.back() + data_.floor) / 2;
    }
    rescale(at, 3, true);
    if (move_to(at) < least || start == 0) {
      least = cost_;
      best = at;
    }
  }
  move_to(best);

  for (int iteration = 0; iteration < max_iterations; ++iteration) {
    const Parameters score = update_information(), from = at_;
    const auto is_blocked = [&](int i, double way) {
      return from[i] == (way < 0 ? bounds_.low : bounds_.high)[i];
    };
    std::array<bool, kParameters> free{};
    for (int i = 0; i < kParameters; ++i) free[i] = is_free(i) && !is_blocked(i, score[i]);
    Parameters step = solve(score, free);
    for (int round = 0; round < kParameters * kParameters; ++round) {
      const int i = round % kParameters;
      if (!free[i] || !is_blocked(i, step[i])) continue;
      free[i] = false;
      step = solve(score, free);
    }
    double gain = 0,
           share = kLongestStep / std::max({std::abs(step[kLevel]), std::abs(step[kScale]), kLongestStep});
    for (int i = 0; i < kParameters; ++i) {
      gain += score[i] * step[i];
      if (step[i] != 0)
        share =
            std::min(share, ((step[i] < 0 ? bounds_.low : bounds_.high)[i] - from[i]) / step[i] * (1 + 1e-9));
    }
    if (!(gain > kTolerance)) return std::isfinite(gain);
    const double before = cost_;
    for (int halving = 0;; ++halving, share /= 2) {
      Parameters at{};
      for (int i = 0; i < kParameters; ++i)
        at[i] = std::clamp(from[i] + share * step[i], bounds_.low[i], bounds_.high[i]);
      if (move_to(at) <= before - 0.1 * share * gain) break;
      if (halving == 20) {  // any further gain is lost in rounding
        move_to(from);
        return true;
      }
    }
  }
  update_information();
  return false;
}

double Scoring::gain_over_noise() {
  const Parameters best = at_;
  const double cost = cost_;
  Parameters at = best;
  for (const int noise : {kWhite, kShared}) {
    if (is_free(noise)) at[noise] = std::max(at[noise], data_.floor);
  }
  rescale(at, is_free(kShared) ? 30 : 3, false);
  const double gain = 2 * (move_to(at) - cost);
  move_to(best);
  return gain;
}

std::vector<double> Scoring::influence(const Parameters& gradient) const {
  const Parameters way = solve(gradient, {true, is_free(kScale), is_free(kWhite), is_free(kShared)});
  std::vector<double> weights(bands_);
  for (Index b = 0; b < bands_; ++b) {
    weights[b] = rows_.weight[b] * (level_ * (way[kLevel] * rows_.value[b] + way[kScale] * rows_.slope[b]) +
                                    way[kWhite] * rows_.white[b] + way[kShared] * rows_.shared[b]);
  }
  return weights;
}

}  // namespace lidarcore
