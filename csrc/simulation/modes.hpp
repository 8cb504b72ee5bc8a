// What a lidar sees of a sum of plane waves, which stand for the eddies that a model's grid lacks.
//
// Along a beam each wave is a sinusoid, so the range weighting multiplies it by its Fourier transform and the
// accumulation time by a sinc. Nothing is sampled, and the smallest eddy costs no more than the largest.
#pragma once

#include <array>
#include <span>

#include "base/threads.hpp"
#include "instrument/path.hpp"

namespace lidarcore {

// The wind amplitude * cos(wavenumber . x - frequency * t + phase).
struct Mode {
  double wavenumber[3], amplitude[3], frequency, phase;
};

// The weighting's transform on (node, gate), or on (node, 1) if all gates share it. Node i lies at the
// wavenumber q with log(1 + scale * q) = i * step, and beyond the last the transform is taken as zero.
struct Transfer {
  View<const double, 2> real, imaginary;
  double scale, step;
};

// Writes the radial wind of each ray, dense on (ray, gate).
void measure_modes(std::span<const Mode> modes, const Transfer& transfer,
                   const std::array<double, 3>& position, std::span<const double> ranges, const Path& path,
                   View<double, 2> result, const Execution& execution);

}  // namespace lidarcore
