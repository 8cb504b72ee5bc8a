// Labels runs of cells instead of cells: a union-find over the runs of neighbouring rows, then a second one
// over the pieces that meet at periodic edges, which also tracks by how many periods each piece must be
// moved.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "base/error.hpp"
#include "structures/cluster/cluster.hpp"

#define LIDARCORE_KERNEL "structures/cluster/find_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore::cluster {
namespace {

using Id = std::int32_t;
constexpr std::uint8_t kGapClass = 2;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Piece {
  Id parent;
  Id shift_x = 0, shift_y = 0;  // cells, relative to the parent
  bool endless = false;
  Id label = 0;
};

struct Sums {
  std::int64_t cells = 0, twice_x = 0, y = 0;
  double along_low = kInfinity, along_high = -kInfinity, across_low = kInfinity, across_high = -kInfinity;
  std::uint16_t cut = 0;
};

// The lowest bits of 64 bytes.
std::uint64_t pack(const std::uint8_t* bytes) {
  static_assert(std::endian::native == std::endian::little);
  std::uint64_t bits = 0;
  for (int i = 0; i < 8; ++i) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes + 8 * i, 8);
    bits |= ((word & 0x0101010101010101U) * 0x0102040810204080U) >> 56 << (8 * i);
  }
  return bits;
}

// Works through one plane after another, and keeps its memory between them.
class Labeller {
 public:
  Labeller(Index ny, Index nx, const Grid& grid, const Rule& rule)
      : ny_(ny), nx_(nx), stride_(round_up(nx + 1, 64)), grid_(grid), rule_(rule) {}

  // Returns the threshold.
  template <class T>
  double classify(View<const T, 2> plane) {
    std::vector<T> copy(plane.stride[1] == 1 ? 0 : nx_);
    const auto row = [&](Index y) {
      for (Index x = 0; x < std::ssize(copy); ++x) copy[x] = plane(y, x);
      return copy.empty() ? &plane(y, 0) : copy.data();
    };
    double origin = kNaN<double>, moments[3] = {};
    for (Index i = 0; i < ny_ * nx_ && !std::isfinite(origin); ++i) origin = plane(i / nx_, i % nx_);
    for (Index y = 0; y < ny_; ++y) LIDARCORE_DISPATCH(add_moments<T>)(row(y), nx_, origin, moments);
    has_gaps_ = moments[0] < ny_ * nx_;
    const double mean = moments[1] / moments[0];
    const double threshold =
        origin + mean + rule_.k * std::sqrt(std::max(moments[2] / moments[0] - mean * mean, 0.0));

    // Rounded down to type T, the limit classifies every value as the exact limit does.
    const T sign = rule_.k < 0 ? -1 : 1;
    T limit = static_cast<T>(sign * threshold);
    if (limit > sign * threshold) limit = std::nextafter(limit, -std::numeric_limits<T>::infinity());
    classes_.resize(ny_ * stride_);
    for (Index y = 0; y < ny_; ++y) {
      LIDARCORE_DISPATCH(classify<T>)(row(y), nx_, sign, limit, &classes_[y * stride_]);
    }
    return threshold;
  }

  void label(Id plane, Id* labels, std::vector<Cluster>& clusters) {
    find_runs();
    join_rows();
    join_periodic_edges();
    measure(labels);
    const double c = std::cos(grid_.angle), s = std::sin(grid_.angle);
    Id label = 0;
    if (clusters.empty()) clusters.reserve(sums_.size());
    for (const Sums& sum : sums_) {
      const double along = (sum.along_low + sum.along_high) / 2,
                   across = (sum.across_low + sum.across_high) / 2;
      clusters.push_back({plane, ++label, static_cast<Id>(sum.cells), sum.cut,
                          grid_.dx * sum.twice_x / (2 * sum.cells), grid_.dy * sum.y / sum.cells,
                          c * along - s * across, s * along + c * across, sum.along_high - sum.along_low,
                          sum.across_high - sum.across_low});
    }
  }

 private:
  Id begin(Id run) const { return edges_[2 * run]; }
  Id end(Id run) const { return edges_[2 * run + 1]; }

  void find_runs() {
    first_run_.assign(1, 0);
    Index count = 0;
    for (Index y = 0; y < ny_; ++y) {
      if (std::ssize(edges_) < count + stride_) edges_.resize(2 * (count + stride_));
      std::uint64_t carry = 0;
      for (Index x = 0; x < stride_; x += 64) {
        const std::uint64_t bits = pack(&classes_[y * stride_ + x]);
        for (std::uint64_t changes = bits ^ (bits << 1 | carry); changes; changes &= changes - 1) {
          edges_[count++] = x + std::countr_zero(changes);
        }
        carry = bits >> 63;
      }
      first_run_.push_back(count / 2);
    }
  }

  // Visits the pairs of runs of two rows that touch.
  template <class Visit>
  void each_contact(Index row, Index other, Visit visit) const {
    const Id slack = rule_.corners, a_end = first_run_[row + 1], b_end = first_run_[other + 1];
    for (Id a = first_run_[row], b = first_run_[other]; a < a_end && b < b_end;) {
      if (std::max(begin(a), begin(b)) < std::min(end(a), end(b)) + slack) visit(a, b);
      const bool a_ends_first = end(a) < end(b);
      a += a_ends_first, b += !a_ends_first;
    }
  }

  // Leaves each run's piece in owner_. The earliest run is always the root, so pieces come in order.
  void join_rows() {
    owner_.resize(first_run_.back());
    for (Id run = 0; run < std::ssize(owner_); ++run) owner_[run] = run;
    const auto root = [&](Id run) {
      while (owner_[run] != run) run = owner_[run] = owner_[owner_[run]];
      return run;
    };
    for (Index y = 1; y < ny_; ++y) {
      each_contact(y - 1, y, [&](Id a, Id b) {
        a = root(a), b = root(b);
        owner_[std::max(a, b)] = std::min(a, b);
      });
    }
    Id count = 0;
    for (Id run = 0; run < std::ssize(owner_); ++run) {
      const Id parent = owner_[run], inherited = owner_[parent];
      owner_[run] = parent == run ? count : inherited;
      count += parent == run;
    }
    pieces_.clear();
    for (Id piece = 0; piece < count; ++piece) pieces_.push_back({piece});
  }

  // Path compression: makes the root the piece's parent, and adds up the shifts on the way.
  Piece& attach_to_root(Id index) {
    Piece& piece = pieces_[index];
    while (pieces_[piece.parent].parent != piece.parent) {
      const Piece& parent = pieces_[piece.parent];
      piece.shift_x += parent.shift_x, piece.shift_y += parent.shift_y, piece.parent = parent.parent;
    }
    return piece;
  }

  // Run b, moved by (x, y) cells, touches run a.
  void join(Id a, Id b, Id x, Id y) {
    const Piece first = attach_to_root(owner_[a]), second = attach_to_root(owner_[b]);
    x += first.shift_x - second.shift_x, y += first.shift_y - second.shift_y;
    Piece& root = pieces_[std::min(first.parent, second.parent)];
    Piece& child = pieces_[std::max(first.parent, second.parent)];
    if (&root == &child) {
      root.endless |= x != 0 || y != 0;
      return;
    }
    const int sign = first.parent < second.parent ? 1 : -1;
    root.endless |= child.endless;
    child = {root.parent, sign * x, sign * y};
  }

  void join_periodic_edges() {
    if (grid_.periodic_y) each_contact(ny_ - 1, 0, [&](Id a, Id b) { join(a, b, 0, ny_); });
    for (Index y = 0; y < ny_ && grid_.periodic_x; ++y) {
      const Id last = first_run_[y + 1] - 1;
      if (last < first_run_[y] || end(last) != nx_) continue;
      for (Index near = y - rule_.corners; near <= y + rule_.corners; ++near) {
        const Index row = (near + ny_) % ny_;
        const Id first = first_run_[row];
        if ((row == near || grid_.periodic_y) && first < first_run_[row + 1] && begin(first) == 0) {
          join(last, first, nx_, near - row);
        }
      }
    }
  }

  bool touches_gap(Index y, Id run) const {
    for (Index near = y - 1; near <= y + 1; ++near) {
      const Index row = (near + ny_) % ny_, slack = near == y || rule_.corners;
      if (row != near && !grid_.periodic_y) continue;
      for (Index x = begin(run) - slack; x < end(run) + slack; ++x) {
        const Index column = x < 0 ? nx_ - 1 : x == nx_ ? 0 : x;
        if ((column == x || grid_.periodic_x) && classes_[row * stride_ + column] == kGapClass) return true;
      }
    }
    return false;
  }

  void measure(Id* labels) {
    Id count = 0;
    for (Id index = 0; index < std::ssize(pieces_); ++index) {
      Piece& piece = attach_to_root(index);
      piece.label = piece.parent == index ? ++count : pieces_[piece.parent].label;
    }
    sums_.assign(count, {});
    const double c = std::cos(grid_.angle), s = std::sin(grid_.angle);
    for (Index y = 0; y < ny_; ++y) {
      const bool side = !rule_.series && !grid_.periodic_y && (y == 0 || y == ny_ - 1);
      Id* row = labels ? labels + y * nx_ : nullptr;
      if (row) std::fill_n(row, nx_, 0);
      for (Id run = first_run_[y]; run < first_run_[y + 1]; ++run) {
        const Piece& piece = pieces_[owner_[run]];
        Sums& sum = sums_[piece.label - 1];
        const Index cells = end(run) - begin(run), left = begin(run) + piece.shift_x,
                    right = left + cells - 1;
        sum.cells += cells, sum.twice_x += cells * (left + right), sum.y += cells * (y + piece.shift_y);
        const double x0 = grid_.dx * left, x1 = grid_.dx * right, y0 = grid_.dy * (y + piece.shift_y);
        sum.along_low = std::min(sum.along_low, std::min(c * x0, c * x1) + s * y0);
        sum.along_high = std::max(sum.along_high, std::max(c * x0, c * x1) + s * y0);
        sum.across_low = std::min(sum.across_low, c * y0 - std::max(s * x0, s * x1));
        sum.across_high = std::max(sum.across_high, c * y0 - std::min(s * x0, s * x1));
        if (side || (!grid_.periodic_x && (begin(run) == 0 || end(run) == nx_))) sum.cut |= kEdge;
        if (piece.endless) sum.cut |= kEndless;
        if (has_gaps_ && !(sum.cut & kGap) && touches_gap(y, run)) sum.cut |= kGap;
        if (row) std::fill_n(row + begin(run), cells, piece.label);
      }
    }
  }

  Index ny_, nx_, stride_;  // a row of classes ends in at least one zero, which closes its last run
  Grid grid_;
  Rule rule_;
  bool has_gaps_ = false;
  std::vector<std::uint8_t> classes_;
  std::vector<Id> edges_, first_run_, owner_;
  std::vector<Piece> pieces_;
  std::vector<Sums> sums_;
};

}  // namespace

template <class T>
std::vector<Cluster> find(View<const T, 3> field, const Grid& grid, const Rule& rule,
                          std::span<double> thresholds, View<Id, 3> labels, const Execution& execution) {
  const Index planes = field.shape[0], ny = field.shape[1], nx = field.shape[2];
  require(ny > 0 && nx > 0 && ny * nx <= Index{1} << 29, "a plane must have between 1 and 2^29 cells");
  require(planes < Index{1} << 31 && std::ssize(thresholds) == planes, "each plane needs one threshold");
  require(!labels.data ||
              (labels.shape == field.shape && labels.stride == View<Id, 3>::dense({}, field.shape).stride),
          "the labels must be dense and shaped like the field");
  const Index batch = std::max<Index>((Index{1} << 17) / (ny * nx), 1);
  std::vector<std::vector<Cluster>> found(ceil_div(planes, batch));
  const Execution limited = execution.limited(std::ssize(found), 1);
  std::vector<Labeller> labellers(limited.threads, Labeller(ny, nx, grid, rule));
  parallel_for(std::ssize(found), limited, [&](Index task, int worker) {
    for (Index plane = task * batch; plane < std::min(planes, (task + 1) * batch); ++plane) {
      thresholds[plane] = labellers[worker].classify(field[plane]);
      labellers[worker].label(plane, labels.data ? labels[plane].data : nullptr, found[task]);
    }
  });
  std::size_t total = 0;
  for (const std::vector<Cluster>& some : found) total += some.size();
  std::vector<Cluster> clusters;
  clusters.reserve(total);
  for (const std::vector<Cluster>& some : found) clusters.insert(clusters.end(), some.begin(), some.end());
  return clusters;
}

template std::vector<Cluster> find(View<const float, 3>, const Grid&, const Rule&, std::span<double>,
                                   View<Id, 3>, const Execution&);
template std::vector<Cluster> find(View<const double, 3>, const Grid&, const Rule&, std::span<double>,
                                   View<Id, 3>, const Execution&);

}  // namespace lidarcore::cluster
