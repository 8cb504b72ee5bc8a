// The transform of one row at a time, piece by piece. filters.hpp explains the method.
#pragma once

#include <span>
#include <vector>

#include "base/buffer.hpp"
#include "structures/wavelet/filters.hpp"

namespace lidarcore::wavelet {

inline constexpr Index kPiece = 2048;  // samples computed at once

struct Gap {
  Index begin, end;
};

// A row at every level, with zeros around each.
template <class T>
struct Pyramid {
  Buffer<T> memory;
  std::vector<T*> levels;  // sample 0 of each
  std::vector<Gap> gaps;
};

// One thread's scratch memory.
template <class T>
struct Scratch {
  static constexpr Index kStride = 2 * (kPiece + 144);
  Scratch();
  // Sets 0 and 1 are the plan's own. Set 2 is the caller's.
  T* row(int set, int filter) const { return memory.data() + (set * kBlock + filter) * kStride; }
  Buffer<T> memory;
};

enum class Trend { keep, remove };

template <class T>
class Plan {
 public:
  Plan(Kind kind, Ends ends, Index length, std::span<const double> scales);

  const std::vector<Block<T>>& blocks() const { return blocks_; }

  // The pyramid is new or was last loaded by this plan.
  void load(View<const T, 1> row, Trend trend, Pyramid<T>& pyramid) const;

  // Writes up to kPiece coefficients from the even sample `begin` on, to one array for each scale of the
  // block.
  void compute(const Block<T>& block, const Pyramid<T>& pyramid, Index begin, Index count, T* const* results,
               const Scratch<T>& scratch) const;

 private:
  Index level_size(int level) const { return ((length_ + 2 * wrap_) >> level) + 1; }
  void allocate(Pyramid<T>& pyramid) const;

  Kind kind_;
  Ends ends_;
  Index length_, wrap_ = 0;  // a periodic row is repeated for wrap_ samples at each end
  int order_;
  std::vector<Block<T>> blocks_;
};

template <class T>
double sum_squares(const T* values, Index count);

}  // namespace lidarcore::wavelet
