// A wind that carries particles, and the control of the integrator's step.
//
// All particles take the same steps, of the Dormand-Prince pair of orders 5 and 4. That keeps the
// integration error a smooth function of the starting point, so that differences between neighbours do not
// amplify it, and it lets a flow interpolate in time once for all particles.
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "base/view.hpp"

namespace lidarcore {

// x, y and z in metres, not wrapped round periodic axes. z is empty on a plane. A lost particle is NaN.
using Particles = std::array<std::vector<double>, 3>;

namespace dormand_prince {
inline constexpr int kStages = 7;  // The last is taken at the step's result, and is the next step's first.
inline constexpr double kTime[kStages] = {0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1};
inline constexpr double kWeight[kStages][kStages - 1] = {
    {},
    {1. / 5},
    {3. / 40, 9. / 40},
    {44. / 45, -56. / 15, 32. / 9},
    {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
    {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656},
    {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84}};
inline constexpr double kError[kStages] = {71. / 57600,      0,         -71. / 16695, 71. / 1920,
                                           -17253. / 339200, 22. / 525, -1. / 40};
// An error below this share of the distance moved may be the rounding of float32.
inline constexpr double kRounding = 1e-6;
}  // namespace dormand_prince

// The worst of a step over all particles, in cells.
struct StepReport {
  double error = 0;
  double exit_error = 0;  // of particles that left the data, for which a looser tolerance holds
  double move = 0;        // the step times the speed at its start

  void merge(const StepReport& other);
};

// One object serves one call at a time.
class Flow {
 public:
  // `times` are those of the snapshots. A single snapshot holds at all times. `tolerance` bounds the
  // estimated error of any particle in one step, in cells.
  Flow(std::span<const double> times, double tolerance);
  virtual ~Flow() = default;

  virtual int dimensions() const = 0;

  // Whether the flow fills gaps with a wind of its own, and if so where it has data.
  virtual bool fills_gaps() const { return false; }
  virtual bool has_data(double /*time*/, double /*x*/, double /*y*/) const { return true; }

  // Throws unless the snapshots span this time.
  void require_time(double time) const;

  // Moves the particles from one time to another, earlier or later.
  void advance(Particles& particles, double from, double to, const Execution& execution);

  // Called on the calling thread with the time that each step has reached.
  std::function<void(double)> on_step;

 protected:
  // The interval between two snapshots that a step from `time` enters.
  Index interval(double time, bool forward) const;

  // Takes one step, and leaves the wind at its end for the next. `first` says that there is no such wind yet.
  virtual StepReport attempt(const Particles& now, Particles& next, double from, double to, bool first,
                             const Execution& execution) = 0;
  virtual void accept() = 0;

  // How many intervals one step may touch, and how many cells a particle may cross in it.
  virtual Index longest_span() const = 0;
  virtual double longest_move() const = 0;

  std::vector<double> times_;

 private:
  double reach(double time, double to) const;

  double tolerance_;
  double step_ = std::numeric_limits<double>::infinity();  // the size to try next
  Particles next_;
};

// Writes the positions at each of `times`, which lead away from `start`, on (time, axis, particle).
void trajectories(Flow& flow, Particles particles, double start, std::span<const double> times,
                  View<double, 3> positions, const Execution& execution);

}  // namespace lidarcore
