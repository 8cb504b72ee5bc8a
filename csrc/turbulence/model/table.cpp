#include "turbulence/model/table.hpp"

#include <array>
#include <atomic>
#include <cmath>
#include <memory>
#include <numbers>
#include <vector>

#include "turbulence/model/mixture.hpp"

namespace lidarcore {
namespace {

// Nodes are even in log2 of the argument.
struct Axis {
  int low, high, per_octave, extra_cells = 0;

  constexpr int size() const { return (high - low) * per_octave + extra_cells + 4; }
  double at(double position) const { return std::exp2(low + position / per_octave); }
};

// With a short pulse G has a kink at y = 1, so the table has kCornerCells extra cells on either side of it.
constexpr int kCornerCells = 9;
constexpr float kCornerWidth = 0.3F;
constexpr Axis kY{-8, 12, 5, 2 * kCornerCells}, kMu{-4, 4, 5}, kChi{-14, 4, 2};

// The table is on (y, cell of chi, mu, the cell's four coefficients). That holds each coefficient four times,
// but the 16 that a point needs at one y are contiguous: a few wide loads from two cache lines.
constexpr int kChiCells = kChi.size() - 3, kChiStride = 4 * kMu.size();
constexpr Index kYStride = Index{kChiCells} * kChiStride;

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "turbulence/model/table_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore {
namespace {

constexpr int kMargin = 2;  // nodes that to_coefficients uses up at either end
constexpr int kFirstNode = -1 - kMargin;

double y_at(double position) {
  double low = position - 2 * kCornerCells, high = position;
  for (int halving = 0; halving < 48; ++halving) {
    const double middle = (low + high) / 2, offset = kY.at(middle) - 1;
    (middle + kCornerCells * (1 + offset / std::hypot(offset, kCornerWidth)) < position ? low : high) =
        middle;
  }
  return kY.at(low);
}

// Turns values into B-spline coefficients along the last axis, by 1 - d^2/6 + d^4/36 in central differences,
// and makes that axis the first.
std::vector<double> to_coefficients(const std::vector<double>& values, Index size) {
  const Index length = size + Index{2} * kMargin, lines = std::ssize(values) / length;
  std::vector<double> result(lines * size);
  for (Index line = 0; line < lines; ++line) {
    for (Index i = 0; i < size; ++i) {
      const double* f = &values[line * length + i + kMargin];
      result[i * lines + line] = (54 * f[0] - 10 * (f[-1] + f[1]) + f[-2] + f[2]) / 36;
    }
  }
  return result;
}

// All values share the nodes in ln a, so the table is a product of two small matrices.
std::vector<float> build_table() {
  constexpr double kStep = 0.33, kSharpest = 3e5;
  constexpr Index kChis = kChi.size() + 2 * kMargin;
  std::vector<double> sharpness, weights, values;
  const double widest = kLeastSharpness * kChi.at(kFirstNode);
  for (int node = 0; node * kStep < std::log(kSharpest / widest); ++node) {
    const double a = widest * std::exp(node * kStep);
    sharpness.push_back(a);
    for (int k = 0; k < kChis; ++k)
      weights.push_back(kStep * mixture_weight(std::log(a / kChi.at(k + kFirstNode))).value);
  }
  for (int i = 0; i < kY.size() + 2 * kMargin; ++i) {
    const double y = y_at(i + kFirstNode);
    for (int j = 0; j < kMu.size() + 2 * kMargin; ++j) {
      const double mu = kMu.at(j + kFirstNode);
      std::array<double, kChis> sums{};
      double term = 0;
      for (Index node = 0; node < std::ssize(sharpness); ++node) {
        const double a = sharpness[node];
        // For a Gaussian far narrower than the pulse, only its area matters.
        term = a > 1000 * mu ? term * sharpness[node - 1] / a : filtered_gaussian(y, mu, a);
        for (int k = 0; k < kChis; ++k) sums[k] += term * weights[node * kChis + k];
      }
      for (const double sum : sums) values.push_back(std::log2(sum));
    }
  }
  for (const Axis& axis : {kChi, kMu, kY}) values = to_coefficients(values, axis.size());
  std::vector<float> table;
  table.reserve(kY.size() * kYStride);
  for (Index i = 0; i < kY.size(); ++i) {
    for (Index cell = 0; cell < kChiCells; ++cell) {
      for (Index j = 0; j < kMu.size(); ++j) {
        const double* four = &values[(i * kMu.size() + j) * kChi.size() + cell];
        table.insert(table.end(), four, four + 4);
      }
    }
  }
  return table;
}

}  // namespace

const float* structure_table() {
  // A fork could leave a lock held, so there is none. Threads that race each build a table, and the first is
  // kept.
  static constinit std::atomic<const std::vector<float>*> shared{nullptr};
  const std::vector<float>* table = shared.load();
  if (table == nullptr) {
    auto built = std::make_unique<const std::vector<float>>(build_table());
    if (shared.compare_exchange_strong(table, built.get())) table = built.release();
  }
  return table->data();
}

bool look_up_structure(const float* table, const StructureArguments& arguments, Index begin, Index end,
                       View<double, 2> result) {
  const auto kernel =
      result.shape[0] == 1 ? LIDARCORE_DISPATCH(look_up<false>) : LIDARCORE_DISPATCH(look_up<true>);
  return kernel(table, arguments, begin, end, result);
}

}  // namespace lidarcore
