// A virtual lidar inside a running model.
//
// The wind is linear in time between two steps, but the model holds only one. So each step adds at once all
// that its wind contributes, to the interval before it and to the one after, and nothing of it is kept.
// A ray's sums are linear too, so those of the subdomains add up to those of the whole.
#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "simulation/insitu/order_error.hpp"
#include "simulation/insitu/sight.hpp"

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
  double next_time() const { return clock_.due; }
  // Tells lidars apart that differ in their grid, instrument or scan. It has 48 bits, so a double holds it.
  double fingerprint() const { return fingerprint_; }

  // The wind at `time`. The next call must be at `time + step`; a step of 0 leaves that open.
  template <class T>
  void step(double time, double step, const stencil::Wind<T>& wind, const Execution& execution);

  // The rays that are complete and not yet collected. Every subdomain has as many.
  Index ready() const { return complete_ - first_; }
  void require_ready(Index count) const;

  // This subdomain's part of the oldest rays, on (ray, part_size): sums, weights and its number of cells.
  Index part_size() const { return 2 * gates() + 1; }
  void parts(View<double, 2> parts) const;

  // Computes the oldest rays, and keeps them. `summed` is the sum of all subdomains' parts.
  void peek(std::optional<View<const double, 2>> summed, std::span<Ray> rays, View<double, 2> velocity) const;
  // Forgets the complete rays with numbers below `stop`, and returns how many of them were still held.
  Index discard(Index stop);

  // The subdomains' states add up to the state that restore() takes, whatever the decomposition is by then.
  // A state saved `standalone` is complete instead, and fits only this subdomain.
  Index state_size() const;
  void save(View<double, 1> state, bool standalone = false) const;
  void restore(View<const double, 1> state, bool standalone = false);

 private:
  // In the model's seconds. The wind at `due` has yet to add its share of the interval since `last`.
  struct Clock {
    double start = kNaN<double>, last = kNaN<double>, due = kNaN<double>, step = 0;
  };

  void require_no_step() const;
  double noise(Index ray, Index gate) const;

  Settings settings_;
  Timetable timetable_;
  Sight sight_;
  Index limit_;  // the rays of the whole scan
  double fingerprint_;
  Clock clock_;
  Index first_ = 0, complete_ = 0;  // the oldest ray that is held, and the oldest that is not complete
  std::deque<double> sums_;         // on (ray, 2, gate)
  bool stepping_ = false;
};

}  // namespace lidarcore::insitu
