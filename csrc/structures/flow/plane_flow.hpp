// The wind on a plane, from snapshots on an even grid.
#pragma once

#include <memory>
#include <vector>

#include "base/buffer.hpp"
#include "spline/spline.hpp"
#include "structures/flow/finite_domain.hpp"
#include "structures/flow/flow.hpp"

namespace lidarcore {

struct PlaneOptions {
  // Cubic: the spline in space, and in time the polynomial through up to six snapshots. Else linear in both.
  bool cubic = true;
  // The width of the finite-domain smoothing in metres. Without it, a particle is lost when it comes near a
  // gap or half a cell beyond an edge.
  double smoothing = 0;
  double tolerance = 1e-3;
};

template <class T>
class PlaneFlow : public Flow {
 public:
  // u and v are on (time, y, x), and must outlive the flow. What is not finite is a gap.
  PlaneFlow(View<const T, 3> u, View<const T, 3> v, const std::array<EvenAxis, 2>& axes,
            std::span<const double> times, const PlaneOptions& options);

  int dimensions() const override { return 2; }
  bool fills_gaps() const override { return options_.smoothing > 0; }
  bool has_data(double time, double x, double y) const override;

  // The wind at one time in cells per second: coefficients, u and v in turn, and a linear wind to add.
  struct Slab {
    const T* coefficients;
    LinearWind linear;
  };

  // What the kernel needs for one step.
  struct Step {
    std::array<EvenAxis, 2> axes;
    Index row;  // of a slab
    bool unbounded, first;
    double size;
    Slab slabs[dormand_prince::kStages];
    const double* now[2];
    double* next[2];
    T *wind[2], *next_wind[2];
  };

 private:
  struct Fitted {
    Index snapshot = -1;
    Buffer<T> coefficients;
    LinearWind linear{};
    bool has_gaps = false;
  };
  struct Share {
    Index snapshot;
    double weight;
  };

  StepReport attempt(const Particles& now, Particles& next, double from, double to, bool first,
                     const Execution& execution) override;
  void accept() override { std::swap(wind_, next_wind_); }
  Index longest_span() const override { return options_.cubic ? 4 : 1; }
  double longest_move() const override;

  bool is_empty(Index snapshot);
  std::vector<Share> shares(double time);
  void load(const std::vector<Index>& snapshots, const Execution& execution);
  void fit(Fitted& fitted, std::vector<T>& scratch) const;
  void blend(double from, double to, Step& step, const Execution& execution);

  std::array<View<const T, 3>, 2> data_;
  PlaneOptions options_;
  std::array<Index, 2> margin_;   // nodes added at both ends of an axis for the smoothing
  std::array<EvenAxis, 2> axes_;  // margins included
  SplineGrid grid_;
  Index row_, slab_size_;
  std::vector<signed char> empty_;  // by snapshot; -1 until it is known
  std::vector<Fitted> fitted_;      // the snapshots round the present step, so memory does not grow with time
  bool near_gaps_ = false;
  std::vector<std::vector<T>> scratch_;
  Buffer<T> slabs_, wind_, next_wind_;
};

}  // namespace lidarcore
