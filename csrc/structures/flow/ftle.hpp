// The finite-time Lyapunov exponent (Stawiarski 2014, eq. 7.1-7.5 and 7.16).
#pragma once

#include <span>

#include "spline/spline.hpp"
#include "structures/flow/flow.hpp"

namespace lidarcore {

// Seeds a particle at each node of `seeds` at each of `starts`, follows it for `duration` seconds, backwards
// if that is negative, and writes the exponent in 1/s on (start, z, y, x). The seeds of a plane have one z. A
// periodic axis of seeds must span a period of the flow.
//
// The flow map is differenced between a seed's neighbours, or on one side where the other is lost or beyond
// the edge. The exponent is NaN where the seed's own particle is lost or starts in a gap.
//
// All starts share one pass through the data. With `reuse`, where their spans overlap, only one set of
// particles is integrated, and the spline of its flow map moves the others.
template <class T>
void ftle(Flow& flow, const SplineGrid& seeds, std::span<const double> starts, double duration, bool reuse,
          View<T, 4> exponent, const Execution& execution);

}  // namespace lidarcore
