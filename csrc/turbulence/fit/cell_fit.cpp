#include "turbulence/fit/cell_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "turbulence/fit/interval.hpp"
#include "turbulence/fit/scoring.hpp"
#include "turbulence/model/mixture.hpp"

namespace lidarcore {
namespace {

constexpr double kFloor = 1e-3;      // of the raw variance
constexpr double kRounding = 1e-10;  // m2 s-2: the variance that rounding to float gives a uniform wind
constexpr double kLeastGain = 11;    // likelihood-ratio test: pure noise exceeds it in under 1 % of cases
constexpr double kLeastCoefficients = 24;
constexpr Index kLeastBands = 4;
// The largest standard errors at which a result counts as determined. Two standard errors are then a factor
// of 4 in the outer scale, a factor of 3 in the dissipation rate, and 30 % of the point variance.
constexpr double kWidestScale = 0.693, kWidestDissipation = 0.55, kWidestCorrection = 0.15;
constexpr double kDoubtfulScale = 0.693;  // a factor of 2
constexpr double kHarmlessGaps = 0.003;   // below this share of gaps, their effect on the bands is ignored
constexpr double kLargestMisfit = 0.15;

struct Error {
  double standard, half_width;  // of the 95 % interval
};

// A group with data, and the bands of it that are fitted.
struct Part {
  const SummedGroup* group;
  std::vector<double> sums;
  Index first, end, offset;  // `offset` is that of band `first` among the cell's
  double share;              // of the cell's values
  GapEffect gaps;
};

class CellFit {
 public:
  CellFit(const Samples& samples, const LikelihoodOptions& options) : samples_(samples), options_(options) {}

  TurbulenceFit run(std::span<SummedGroup> groups,
                    const std::function<std::shared_ptr<const GroupModel>(const SummedGroup&)>& model_of) {
    const Index lags = std::ssize(options_.lags);
    fit_.measured = fit_.fitted = fit_.unfiltered = std::vector<double>(lags, kNaN<double>);
    fit_.pairs.resize(lags);
    gather(groups);
    const double coefficients = std::reduce(data_.count.begin(), data_.count.end());
    if (parts_.empty() || fit_.valid_fraction < options_.min_valid * (1 - 1e-6)) return fit_;
    fit_.raw_variance.value = raw_;
    fit_.flags = std::ssize(data_.power) < kLeastBands ? kTooFewLags
                 : coefficients < kLeastCoefficients   ? kTooFewData
                 : raw_ < kRounding                    ? kNoiseOnly
                                                       : 0;
    if (fit_.flags != 0) return fit_;
    for (SummedGroup& group : groups) group.model = model_of(group);
    data_.floor = kFloor * raw_;
    data_.turbulence = [this](double log_scale, double* value, double* slope) {
      expect(log_scale, value, slope);
    };

    if (complete_ < 1 - kHarmlessGaps) {
      Scoring first(data_, bounds());
      first.maximise(options_.max_iterations);
      allow_for_gaps(first.best()[kScale]);
    }
    Scoring scoring(data_, bounds());
    const bool converged = scoring.maximise(options_.max_iterations);
    if (!(scoring.gain_over_noise() * complete_ > kLeastGain)) {
      fit_.flags = kNoiseOnly;
      fit_.noise_variance.value = options_.noise_variance.value_or(raw_);
    } else if (!converged) {
      fit_.flags = kNotConverged;
    } else {
      report(scoring);
    }
    return fit_;
  }

 private:
  void gather(std::span<const SummedGroup> groups) {
    double places = 0, present = 0, values = 0, used_places = 0;
    std::vector<double> squares(options_.lags.size());
    for (const SummedGroup& group : groups) {
      const Bands& bands = *group.bands;
      const SumLayout at(bands);
      Part part{&group, std::vector<double>(at.size), 0, 0, std::ssize(data_.power), 0, {}};
      for (Index bin = 0; bin < group.bins; ++bin) {
        for (Index i = 0; i < at.size; ++i) part.sums[i] += group.sums[bin * at.size + i];
      }
      const SeriesGroup& series = *group.series;
      places += static_cast<double>((series.rows.end - series.rows.first) * bands.length);
      present += part.sums[at.present];
      if (part.sums[at.rows] == 0) continue;
      values += part.share = part.sums[at.values];
      used_places += part.sums[at.rows] * static_cast<double>(bands.length);
      raw_ += part.sums[at.squares];
      bins_ = std::max(bins_, group.bins);
      for (Index j = 0; j < std::ssize(squares); ++j) {
        squares[j] += part.sums[at.structure + j];
        fit_.pairs[j] += part.sums[at.pairs + j];
      }

      const Geometry& geometry = series.geometry;
      const double extent =
          static_cast<double>(bands.plan.size) *
          std::hypot(geometry.step[0],
                     geometry.step[1] + geometry.range * geometry.cos_elevation * geometry.turn,
                     geometry.step[2]);
      const auto half_wave = [&](Index band) { return extent / static_cast<double>(bands.edges[band]); };
      while (part.first < bands.count() && half_wave(part.first) > options_.longest) ++part.first;
      for (part.end = part.first; part.end < bands.count() && half_wave(part.end) >= options_.shortest;
           ++part.end) {
        data_.count.push_back(part.sums[at.rows] * bands.modes(part.end));
        data_.power.push_back(part.sums[part.end] / data_.count.back());
        data_.white.push_back(bands.white[part.end]);
        data_.shared.push_back(bands.shared[part.end]);
      }
      parts_.push_back(std::move(part));
    }
    fit_.valid_fraction = places > 0 ? std::min(present / places, 1.0) : 0;
    if (parts_.empty()) return;
    raw_ /= values;
    complete_ = values / used_places;
    for (Part& part : parts_) part.share /= values;
    for (Index j = 0; j < std::ssize(squares); ++j) {
      if (fit_.pairs[j] > 0) fit_.measured[j] = squares[j] / fit_.pairs[j];
    }
  }

  Bounds bounds() const {
    Bounds bounds{{-70, std::log(options_.least_scale), 0, 0}, {70, std::log(options_.greatest_scale), 0, 0}};
    const bool overlap = options_.shared_lags > 1;
    if (options_.noise_variance) {
      bounds.low[overlap ? kShared : kWhite] = bounds.high[overlap ? kShared : kWhite] =
          *options_.noise_variance;
    } else {
      bounds.high[kWhite] = HUGE_VAL;
      if (overlap) bounds.high[kShared] = HUGE_VAL;
    }
    return bounds;
  }

  void expect(double log_scale, double* value, double* slope) const {
    for (const Part& part : parts_) {
      part.group->model->filtered.evaluate(log_scale, part.first, part.end, value + part.offset,
                                           slope + part.offset);
      if (part.gaps.kept.empty()) continue;
      for (Index band = part.first, b = part.offset; band < part.end; ++band, ++b) {
        value[b] = part.gaps.kept[band] * value[b] + part.gaps.leaked[band];
        slope[b] *= part.gaps.kept[band];
      }
    }
  }

  void allow_for_gaps(double log_scale) {
    for (Part& part : parts_) {
      const Bands& bands = *part.group->bands;
      std::vector<double> value(bands.count()), slope(bands.count());
      part.group->model->filtered.evaluate(log_scale, 0, bands.count(), value.data(), slope.data());
      std::vector<const double*> spectra{value.data(), bands.white.data()};
      if (options_.shared_lags > 1) spectra.push_back(bands.shared.data());
      const auto effects =
          gap_effects(samples_, bands, part.group->series->rows, options_.min_valid, spectra);
      part.gaps = effects[0];
      for (Index noise = 1; noise < std::ssize(effects); ++noise) {
        double* power = (noise == 1 ? data_.white : data_.shared).data() + part.offset;
        for (Index band = part.first; band < part.end; ++band, ++power)
          *power = effects[noise].kept[band] * *power + effects[noise].leaked[band];
      }
    }
  }

  // The error of a weighted sum of the band powers, from how it varies in time.
  SumError scatter(const std::vector<double>& weights) const {
    std::vector<double> terms(bins_);
    for (const Part& part : parts_) {
      const SumLayout at(*part.group->bands);
      const Index bins = part.group->bins;
      std::vector<double> own(bins);
      for (Index band = part.first, b = part.offset; band < part.end; ++band, ++b) {
        if (weights[b] == 0) continue;
        const double per_sum = weights[b] / data_.count[b], mean = part.sums[band] / part.sums[at.rows];
        const float* sums = part.group->sums;
        for (Index bin = 0; bin < bins; ++bin, sums += at.size)
          own[bin] += per_sum * (sums[band] - mean * sums[at.rows]);
      }
      for (Index bin = 0; bin < bins; ++bin)
        terms[bins == bins_ ? bin : (2 * bin + 1) * bins_ / (2 * bins)] += own[bin];
    }
    return sum_error(terms);
  }

  // The variance of that sum if the model holds and the series are independent.
  double model_variance(const std::vector<double>& weights, std::span<const double> expected) const {
    double sum = 0;
    for (Index b = 0; b < std::ssize(weights); ++b)
      sum += 2 * std::pow(weights[b] * expected[b], 2) / data_.count[b];
    return sum / complete_;
  }

  // Compares measured and expected power, in groups of bands wide enough for their errors to be Gaussian.
  void test_goodness_of_fit(std::span<const double> expected) {
    const Index bands = std::ssize(expected);
    const double total = std::reduce(data_.count.begin(), data_.count.end());
    double misfit = 0, chance = 0, runs = 0;
    std::vector<double> weights(bands);
    for (Index first = 0, end = 0; first < bands; first = end) {
      double count = 0, ratio = 0, variance = 0;
      for (; end < bands && (count < 20 || end - first < 3); ++end) {
        weights[end] = data_.count[end] / (expected[end] + data_.floor);
        count += data_.count[end];
        ratio += weights[end] * (data_.power[end] + data_.floor);
        variance += 2 * std::pow(weights[end] * expected[end], 2) / data_.count[end] / complete_;
      }
      misfit += count * std::pow(std::log(ratio / count), 2);
      chance += (bins_ < 4 ? variance * static_cast<double>(bins_)
                           : std::max(variance, scatter(weights).variance)) /
                count;
      ++runs;
      std::fill(weights.begin() + first, weights.begin() + end, 0);
    }
    const double degrees = std::max(runs - 3, 1.0);
    chance *= degrees / runs;
    dispersion_ = std::max(1.0, misfit / chance);
    const bool is_real = dispersion_ > 1 + 5 * std::sqrt(2 / degrees);
    if (is_real && misfit - chance > kLargestMisfit * kLargestMisfit * total) fit_.flags |= kPoorFit;
  }

  Error error_of(const std::vector<double>& weights, std::span<const double> expected) const {
    constexpr Index kEnoughBins = 12;
    // With too few series to estimate their correlation, assume that they are fully correlated.
    const double copies = bins_ < 4 ? static_cast<double>(bins_) * dispersion_ : 1;
    const double by_model = bins_ < kEnoughBins ? std::sqrt(copies * model_variance(weights, expected)) : 0;
    if (bins_ < 4) return {by_model, kNormalQuantile * by_model};
    const SumError seen = scatter(weights);
    return {std::max(std::sqrt(seen.variance), by_model),
            std::max(seen.half_width(), kNormalQuantile * by_model)};
  }

  // Whether the greatest outer scale fits nearly as well. The likelihood levels off towards large scales, so
  // an interval from its curvature would miss this.
  bool scale_is_unbounded(const Scoring& scoring, double scale_width) const {
    Bounds at_greatest = bounds();
    at_greatest.low[kScale] = at_greatest.high[kScale];
    Scoring other(data_, at_greatest);
    other.maximise(options_.max_iterations);
    const double variance = model_variance(scoring.influence({0, 1, 0, 0}), scoring.expected()) * complete_;
    return 2 * (other.cost() - scoring.cost()) * variance < scale_width * scale_width;
  }

  void report(const Scoring& scoring) {
    const Parameters& best = scoring.best();
    std::span<const double> expected = scoring.expected();
    test_goodness_of_fit(expected);
    const double level = std::exp(best[kLevel]), scale = std::exp(best[kScale]);

    // The variance, the structure function and the undetrended variance, as means over the groups.
    const Index lags = std::ssize(options_.lags), size = lags + 2;
    std::vector<double> filtered(2 * size), point(2 * size), white(size), shared(size), one(2 * size);
    std::vector<double> of_raw(expected.size());
    for (const Part& part : parts_) {
      const Bands& bands = *part.group->bands;
      for (const bool is_point : {false, true}) {
        const Expectation& table = is_point ? part.group->model->point : part.group->model->filtered;
        table.evaluate(best[kScale], bands.count(), table.size(), one.data(), &one[size]);
        for (Index i = 0; i < 2 * size; ++i) (is_point ? point : filtered)[i] += part.share * level * one[i];
      }
      for (Index i = 0; i <= lags; ++i) {
        white[i] += part.share * bands.white[bands.count() + i];
        shared[i] += part.share * bands.shared[bands.count() + i];
      }
      for (Index band = part.first; band < part.end; ++band)
        of_raw[part.offset + band - part.first] =
            part.share * bands.modes(band) / static_cast<double>(bands.plan.size);
    }
    const auto noise_in = [&](Index i) { return best[kWhite] * white[i] + best[kShared] * shared[i]; };
    for (Index j = 0; j < lags; ++j) {
      if (fit_.pairs[j] == 0) continue;
      fit_.measured[j] -= noise_in(1 + j);
      fit_.fitted[j] = filtered[1 + j];
      fit_.unfiltered[j] = point[1 + j];
    }

    const auto error_in = [&](const Parameters& gradient) {
      return error_of(scoring.influence(gradient), expected);
    };
    const auto around = [](double value, double log_width) {
      const double factor = std::exp(std::min(log_width, 100.0));
      return Estimate{value, value / factor, value * factor};
    };
    fit_.raw_variance = around(raw_, error_of(of_raw, expected).half_width / raw_);
    const double noise = best[kWhite] + best[kShared], noise_width = error_in({0, 0, 1, 1}).half_width;
    fit_.noise_variance = {noise, std::max(noise - noise_width, 0.0), noise + noise_width};

    const double removed = point[0] - filtered[0], point_variance = raw_ - noise_in(0) + removed;
    std::vector<double> weights =
        scoring.influence({removed, point[size] - filtered[size], -white[0], -shared[0]});
    const bool too_small =
        best[kScale] <= std::log(options_.least_scale) && options_.least_scale < options_.greatest_scale;
    if (too_small || !(error_of(weights, expected).standard < kWidestCorrection * point_variance))
      fit_.flags |= kCorrectionUndetermined;
    for (Index b = 0; b < std::ssize(weights); ++b) weights[b] += of_raw[b];
    if (point_variance > 0 && !too_small)
      fit_.point_variance = around(point_variance, error_of(weights, expected).half_width / point_variance);

    const Error dissipation = error_in({1.5, 0, 0, 0});
    if (dissipation.standard < kWidestDissipation && !too_small) {
      fit_.dissipation_rate = around(kDissipation * std::pow(level, 1.5), dissipation.half_width);
    } else {
      fit_.flags |= kDissipationUndetermined;
    }
    if (options_.least_scale == options_.greatest_scale) return;
    const auto [scale_error, scale_width] = error_in({0, 1, 0, 0});
    const double variance = point[size - 1];
    if (too_small || best[kScale] >= std::log(options_.greatest_scale) || !(scale_error < kWidestScale)) {
      fit_.flags |= kScaleUndetermined;
      return;
    }
    fit_.outer_scale = around(scale, scale_width);
    fit_.integral_scale = around(kIntegralScale * scale, scale_width);
    fit_.variance = around(variance, error_in({1, point[2 * size - 1] / variance, 0, 0}).half_width);
    if (scale_width > kDoubtfulScale && scale_is_unbounded(scoring, scale_width))
      fit_.outer_scale.upper = fit_.integral_scale.upper = fit_.variance.upper = HUGE_VAL;
  }

  const Samples& samples_;
  const LikelihoodOptions& options_;
  std::vector<Part> parts_;
  BandData data_;
  Index bins_ = 0;
  double raw_ = 0, complete_ = 1, dispersion_ = 1;
  TurbulenceFit fit_;
};

}  // namespace

TurbulenceFit fit_cell(const Samples& samples, std::span<SummedGroup> groups,
                       const LikelihoodOptions& options,
                       const std::function<std::shared_ptr<const GroupModel>(const SummedGroup&)>& model_of) {
  return CellFit(samples, options).run(groups, model_of);
}

}  // namespace lidarcore
