// Where a lidar is and where its beam points during its rays.
#pragma once

#include <array>
#include <cmath>
#include <span>

#include "base/angles.hpp"
#include "base/error.hpp"
#include "base/view.hpp"

namespace lidarcore {

// A part of one ray during which azimuth and elevation change at steady rates.
struct Arc {
  Index ray;
  double share;  // of the ray's accumulation time
  double time[2], azimuth[2], elevation[2];
};

// The platform at the two ends of an arc, whose angles then count from the platform's bow and deck.
struct Motion {
  double x[2], y[2], z[2];               // from the lidar's position at rest
  double roll[2], pitch[2], heading[2];  // starboard down, bow up, clockwise from north
  double velocity[3];
};

struct Pose {
  double time;
  std::array<double, 3> position, pointing;
  double own_velocity;  // the lidar's velocity along its beam
};

// Arcs in order of their rays, with a motion for each or for none.
struct Path {
  std::span<const Arc> arcs;
  std::span<const Motion> motions;

  void check(Index rays) const {
    require(motions.empty() || motions.size() == arcs.size(), "each arc needs a motion, or none does");
    for (std::size_t i = 0; i < arcs.size(); ++i) {
      require(arcs[i].ray >= (i > 0 ? arcs[i - 1].ray : 0) && arcs[i].ray < rays,
              "arcs must be in order of rays");
    }
  }

  // An upper bound on the degrees by which the platform turns the beam during an arc.
  double platform_turn(Index index) const {
    if (motions.empty()) return 0;
    const Motion& m = motions[index];
    return std::abs(m.roll[1] - m.roll[0]) + std::abs(m.pitch[1] - m.pitch[0]) +
           std::abs(m.heading[1] - m.heading[0]);
  }

  // The metres that the platform moves during an arc.
  double platform_shift(Index index) const {
    if (motions.empty()) return 0;
    const Motion& m = motions[index];
    return std::hypot(m.x[1] - m.x[0], m.y[1] - m.y[0], m.z[1] - m.z[0]);
  }

  // At the fraction `t` of an arc.
  Pose pose(Index index, double t, const std::array<double, 3>& rest_position) const {
    const auto at = [t](const double (&ends)[2]) { return ends[0] + t * (ends[1] - ends[0]); };
    const Arc& arc = arcs[index];
    Pose pose{at(arc.time), rest_position, direction(at(arc.azimuth), at(arc.elevation)), 0};
    if (motions.empty()) return pose;
    const Motion& m = motions[index];
    std::array<double, 3>& e = pose.pointing;
    const auto turn = [&e](int from, int towards, double angle) {
      const auto [sin, cos] = sin_cos_degrees(angle);
      const double first = e[from], second = e[towards];
      e[from] = first * cos - second * sin;
      e[towards] = first * sin + second * cos;
    };
    turn(2, 0, at(m.roll));
    turn(1, 2, at(m.pitch));
    turn(1, 0, at(m.heading));
    pose.position = {rest_position[0] + at(m.x), rest_position[1] + at(m.y), rest_position[2] + at(m.z)};
    pose.own_velocity = m.velocity[0] * e[0] + m.velocity[1] * e[1] + m.velocity[2] * e[2];
    return pose;
  }
};

}  // namespace lidarcore
