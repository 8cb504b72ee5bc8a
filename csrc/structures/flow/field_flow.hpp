// The wind of a 3-D field: its splines in space and its interpolation in time, two snapshots at a time.
#pragma once

#include <map>

#include "spline/snapshot.hpp"
#include "structures/flow/flow.hpp"

namespace lidarcore {

// A particle is lost where a component is not defined.
template <class T>
class FieldFlow final : public Flow {
 public:
  // Gives the snapshot of a time step. It is called on the calling thread.
  using Source = std::function<Snapshot<T>(Index)>;

  // `cell` is the size in metres along x, y and z to which the tolerance refers.
  FieldFlow(Source source, std::span<const double> times, const std::array<double, 3>& cell,
            double tolerance);

  int dimensions() const override { return 3; }

 private:
  StepReport attempt(const Particles& now, Particles& next, double from, double to, bool first,
                     const Execution& execution) override;
  void accept() override { wind_.swap(next_wind_); }
  Index longest_span() const override { return 1; }
  double longest_move() const override { return 4; }

  Interval<T> load(Index interval);

  Source source_;
  std::array<double, 3> cell_;
  std::map<Index, Snapshot<T>> loaded_;
  std::vector<T> wind_, next_wind_;  // on (component, particle)
};

}  // namespace lidarcore
