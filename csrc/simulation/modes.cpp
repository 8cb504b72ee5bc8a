#include "simulation/modes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

namespace lidarcore {
namespace {

constexpr Index kPad = 16;  // floats in the widest vector
// The beam's direction counts as fixed, and each wave's phase as linear in time, over this many degrees.
constexpr double kLongestTurn = 1;

constexpr std::array<float, 9> kSincSeries = [] {  // highest power first
  std::array<float, 9> terms{};
  double term = 1;
  for (int n = 0; n < 9; ++n) {
    terms[8 - n] = static_cast<float>(term);
    term /= -(2 * n + 2) * (2 * n + 3);
  }
  return terms;
}();

// The modes within the weighting's pass band, as waves along one beam. Phases are in turns, and slopes per
// metre.
struct Waves {
  explicit Waves(Index most)
      : phase(most),
        phase_slope(most),
        node(most),
        drift(most),
        drift_slope(most),
        amplitude(most),
        real(most),
        imaginary(most) {}

  Index count = 0;
  std::vector<double> phase, phase_slope;
  std::vector<double> node;                       // the fractional index into the Transfer table
  std::vector<float> drift, drift_slope;          // half the change of the phase during the averaging time
  std::vector<float> amplitude, real, imaginary;  // before and after the weighting
};

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "simulation/modes_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

double dot(const double (&a)[3], const std::array<double, 3>& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// `poses` are those at the beginning, the middle and the end of a part of an arc.
void project(std::span<const Mode> modes, const Transfer& transfer, const std::array<Pose, 3>& poses,
             Waves& waves) {
  constexpr double kTurns = 0.5 / std::numbers::pi;
  const auto& [begin, middle, end] = poses;
  const double highest = std::expm1(transfer.step * (transfer.real.shape[0] - 1)) / transfer.scale;
  Index n = 0;
  for (const Mode& mode : modes) {
    const auto& k = mode.wavenumber;
    const double along = dot(k, middle.pointing);
    if (!(std::abs(along) < highest)) continue;
    const double moved =
        dot(k, end.position) - dot(k, begin.position) - mode.frequency * (end.time - begin.time);
    waves.phase[n] = kTurns * (dot(k, middle.position) - mode.frequency * middle.time + mode.phase);
    waves.phase_slope[n] = kTurns * along;
    waves.drift[n] = static_cast<float>(kTurns / 2 * moved);
    waves.drift_slope[n] = static_cast<float>(kTurns / 2 * (dot(k, end.pointing) - dot(k, begin.pointing)));
    waves.amplitude[n] = static_cast<float>(dot(mode.amplitude, middle.pointing));
    waves.node[n++] = std::log(1 + transfer.scale * std::abs(along)) / transfer.step;
  }
  waves.count = n;
  std::fill_n(&waves.real[n], kPad, 0.0F);
  std::fill_n(&waves.imaginary[n], kPad, 0.0F);
}

void apply_weighting(const Transfer& transfer, Index gate, Waves& waves) {
  for (Index m = 0; m < waves.count; ++m) {
    const Index node = std::min(static_cast<Index>(waves.node[m]), transfer.real.shape[0] - 2);
    const auto between = [&](const View<const double, 2>& table) {
      const double low = table(node, gate), high = table(node + 1, gate);
      return waves.amplitude[m] * static_cast<float>(low + (waves.node[m] - node) * (high - low));
    };
    waves.real[m] = between(transfer.real);
    waves.imaginary[m] =
        waves.phase_slope[m] < 0 ? -between(transfer.imaginary) : between(transfer.imaginary);
  }
}

}  // namespace

void measure_modes(std::span<const Mode> modes, const Transfer& transfer,
                   const std::array<double, 3>& position, std::span<const double> ranges, const Path& path,
                   View<double, 2> result, const Execution& execution) {
  const Index gates = std::ssize(ranges), columns = transfer.real.shape[1];
  require(transfer.real.shape == transfer.imaginary.shape && transfer.real.shape[0] >= 2 &&
              (columns == 1 || columns == gates) && result.shape[1] == gates,
          "the weighting's transform does not fit the gates");
  require(transfer.scale > 0 && transfer.step > 0, "the transform's nodes must increase");
  path.check(result.shape[0]);
  const Execution limited = execution.limited(result.shape[0], 1);
  std::vector<Waves> scratch(limited.threads, Waves(std::ssize(modes) + kPad));
  parallel_for(result.shape[0], limited, [&](Index ray, int worker) {
    Waves& waves = scratch[worker];
    double* const row = &result(ray, 0);
    std::fill_n(row, gates, 0.0);
    const auto own = std::ranges::equal_range(path.arcs, ray, {}, &Arc::ray);
    for (const Arc& arc : own) {
      const Index index = &arc - path.arcs.data();
      const double turn = std::abs(arc.azimuth[1] - arc.azimuth[0]) +
                          std::abs(arc.elevation[1] - arc.elevation[0]) + path.platform_turn(index);
      require(turn < 1e4, "the beam turns by more than 10000 degrees in one ray");
      const int parts = 1 + static_cast<int>(turn / kLongestTurn);
      for (int part = 0; part < parts; ++part) {
        const auto pose = [&](double t) { return path.pose(index, (part + t) / parts, position); };
        project(modes, transfer, {pose(0), pose(0.5), pose(1)}, waves);
        for (Index g = 0; g < gates; ++g) {
          if (g < columns) apply_weighting(transfer, g, waves);
          row[g] += arc.share / parts * LIDARCORE_DISPATCH(sum_waves)(waves, ranges[g]);
        }
      }
    }
  });
}

}  // namespace lidarcore
