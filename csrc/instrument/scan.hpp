// The scan patterns of lidarcore.scans. Any ray is computed from its number, so a scan needs no end.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "base/view.hpp"

namespace lidarcore::insitu {

struct Scan {
  // Saved states depend on the order of these.
  enum class Kind {
    steps,           // rests in each direction
    back_and_forth,  // sweeps from the first direction to the second, and back
    one_way,         // sweeps from the first to the second, and jumps back
    continuous,      // sweeps from the first through the second, without stopping
    sequence,        // runs its members in turn
  };

  Kind kind = Kind::steps;
  std::string name{};
  std::vector<double> azimuth{}, elevation{};
  double dwell = 0;  // in seconds; 0 is one ray
  double speed = 0;  // in degrees per second
  std::vector<Scan> members{};
  double duration = 0;  // 0 is for ever, or one cycle in a sequence

  void check() const;
  std::array<double, 2> elevations() const;  // the lowest and the highest
  std::vector<std::string> member_names() const;
};

// A ray at its middle, and how far the beam turned meanwhile.
struct Ray {
  Index number = 0;
  double time = 0, azimuth = 0, elevation = 0, azimuth_span = 0, elevation_span = 0;
  Index sweep = 0, member = 0;
};

// A part of a ray during which the angles change at steady rates.
struct Segment {
  double share;  // of the accumulation time
  std::array<double, 2> time, azimuth, elevation;
};

// Times count from the scan's start.
class Timetable {
 public:
  Timetable(const Scan& scan, double rate, double accumulation_time);

  double cycle() const { return cycle_; }
  // The number of rays that are complete after `duration` seconds.
  Index count(double duration) const;
  Ray ray(Index number, std::vector<Segment>& segments) const;

 private:
  // Where a member of a sequence begins within one cycle.
  struct Part {
    double start, length;
    Index first_ray, first_sweep, first_member;
  };

  void append(Timetable table, double length, Index members);
  Ray step(Index number, std::vector<Segment>& segments) const;
  Ray sweep(Index number, std::vector<Segment>& segments) const;

  Scan::Kind kind_;
  std::vector<double> azimuth_, elevation_;
  double rate_, accumulation_time_, dwell_ = 0, cycle_ = 0;
  Index per_step_ = 0;
  std::vector<Timetable> tables_;
  std::vector<Part> parts_;  // one for each table, and one for the end of the cycle
};

}  // namespace lidarcore::insitu
