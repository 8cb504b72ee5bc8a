// A virtual lidar inside a running model.
//
// The wind is interpolated linearly between two time steps, but the model holds only the current one. So each
// step adds its wind's contribution to both the interval before it and the one after it, and keeps no wind.
// A ray's sums are linear in the wind, so those of the subdomains add up to those of the whole grid.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "simulation/insitu/beam_sampler.hpp"
#include "simulation/insitu/order_error.hpp"

namespace lidarcore::insitu {

struct Settings {
  stencil::Point position{};  // east, north and up from the grid's point (0, 0, 0)
  std::vector<double> ranges;
  double rate = 1, accumulation_time = 1, max_loss = 0.01, noise = 0;
  std::uint64_t seed = 0;
  std::optional<double> start;  // in the model's seconds; else the first step's time
  double rotation = 0;          // the azimuth of the grid's y axis
};

// A call that throws leaves the lidar as it was.
//
// Execution::poll may call the lidar in the middle of a step, as a Python signal handler does. Such a call
// sees the state from before the step, and may do anything but step or restore.
class Recorder {
 public:
  Recorder(const stencil::Domain& domain, const Weighting& weighting, const Scan& scan,
           const Settings& settings);

  const Settings& settings() const { return settings_; }
  Index gates() const { return std::ssize(settings_.ranges); }
  double cycle() const { return timetable_.cycle(); }
  double start() const { return clock_.start; }
  // The time that the next step must have; NaN before the first.
  double next_time() const { return clock_.next; }
  // A hash of the grid, the instrument and the scan. It has 48 bits, so a double holds it.
  double fingerprint() const { return fingerprint_; }

  // The wind at `time`. The next call must be at `time + step`; after a step of 0, a call at the same time
  // can give the real one.
  template <class T>
  void step(double time, double step, const stencil::Wind<T>& wind, const Execution& execution);

  // The rays that are complete and not yet collected. Every subdomain has as many.
  Index ready() const { return complete_ - first_; }
  void require_ready(Index count) const;

  // This subdomain's part of the oldest rays, on (ray, part_size): each gate's sum, each gate's weight, and
  // the subdomain's number of cells.
  Index part_size() const { return 2 * gates() + 1; }
  void parts(View<double, 2> parts) const;

  // Computes the oldest rays, and keeps them. `summed` is the sum of all subdomains' parts.
  void peek(std::optional<View<const double, 2>> summed, std::span<Ray> rays, View<double, 2> velocity) const;
  // Forgets the complete rays with numbers below `stop`, and returns how many of them were still held.
  Index discard(Index stop);

  // restore() takes the sum of all subdomains' states, and the new run may divide the grid differently.
  // A `standalone` state needs no sum, but fits only the same subdomain.
  Index state_size() const;
  void save(View<double, 1> state, bool standalone = false) const;
  void restore(View<const double, 1> state, bool standalone = false);

 private:
  // In the model's seconds. `last` is the time of the latest step, and `next` that of the coming one.
  struct Clock {
    double start = kNaN<double>, last = kNaN<double>, next = kNaN<double>, step = 0;
  };

  void require_no_step() const;
  double noise(Index ray, Index gate) const;

  Settings settings_;
  Timetable timetable_;
  BeamSampler sampler_;
  Index ray_count_;  // the number of rays in the whole scan
  double fingerprint_;
  Clock clock_;
  Index first_ = 0, complete_ = 0;  // the oldest ray that is held, and the oldest that is not complete
  std::deque<double> sums_;         // on (ray, 2, gate)
  bool stepping_ = false;
};

}  // namespace lidarcore::insitu
