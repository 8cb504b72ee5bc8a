#include "io/boxes.hpp"

#include <algorithm>
#include <cstdlib>

#include "base/error.hpp"

namespace lidarcore::io {
namespace {

constexpr Index kCacheLine = 64;
constexpr Index kValuesPerThread = Index{1} << 17;

struct Axis {
  Index count, stride, out_stride;
};

// Cuts the part of a box that `axes` span into patches. The fastest axis comes first.
void cut(std::span<const Axis> axes, Index byte_stride, Index address, Index out,
         std::vector<Patch>& patches) {
  if (axes.size() > 2) {
    const Axis& outer = axes.back();
    for (Index i = 0; i < outer.count; ++i) {
      cut(axes.first(axes.size() - 1), byte_stride, address + i * outer.stride, out + i * outer.out_stride,
          patches);
    }
    return;
  }
  const Axis along = axes[0], across = axes.size() == 2 ? axes[1] : Axis{1, 0, along.count};
  const auto fitting = [](Index bytes, Index each) {
    return std::max<Index>(bytes / std::max<Index>(std::abs(each), 1), 1);
  };
  const Index length = std::min(along.count, fitting(kMostPatchBytes, along.stride));
  const Index count =
      std::min(fitting(kMostPatchBytes, length * along.stride), fitting(kMostPatchSpan, across.stride));
  for (Index j = 0; j < across.count; j += count) {
    for (Index i = 0; i < along.count; i += length) {
      const Rows rows{std::min(count, across.count - j), std::min(length, along.count - i), across.stride,
                      along.stride, byte_stride};
      patches.push_back({address + j * across.stride + i * along.stride, rows,
                         out + j * across.out_stride + i, across.out_stride});
    }
  }
}

// Adds a slower axis, or lengthens the last one if this one only continues it.
void append(std::vector<Axis>& axes, const Axis& axis) {
  if (axis.count == 1) return;
  if (axes.empty() && (axis.out_stride != 1 || std::abs(axis.stride) > kCacheLine)) {
    axes.push_back({1, 1, 1});  // numbers that lie apart are rows of their own
  } else if (!axes.empty() && axes.back().count * axes.back().stride == axis.stride &&
             axes.back().count * axes.back().out_stride == axis.out_stride) {
    axes.back().count *= axis.count;
    return;
  }
  axes.push_back(axis);
}

}  // namespace

Index count_values(const Boxes& boxes) {
  require(boxes.shape[2] == 2, "a box needs a first index and a stop along each axis");
  constexpr Index kMostValues = Index{1} << 56;
  Index total = 0;
  for (Index box = 0; box < boxes.shape[0]; ++box) {
    Index size = 1;
    for (Index axis = 0; axis < boxes.shape[1]; ++axis) {
      const Index first = boxes(box, axis, 0), stop = boxes(box, axis, 1);
      require(0 <= first && first <= stop, "a box is reversed, or begins below 0");
      require(!__builtin_mul_overflow(size, stop - first, &size) && size < kMostValues - total,
              "the boxes are too large");
    }
    total += size;
  }
  return total;
}

std::vector<std::vector<std::int64_t>> touched_chunks(const Boxes& boxes,
                                                      std::span<const Index> chunk_shape) {
  const Index rank = boxes.shape[1];
  require(rank == std::ssize(chunk_shape) && std::ranges::all_of(chunk_shape, [](Index n) { return n > 0; }),
          "a chunk needs a positive length along each axis");
  std::vector<std::vector<std::int64_t>> origins;
  std::vector<std::int64_t> origin(rank);
  for (Index box = 0; box < boxes.shape[0]; ++box) {
    const auto first = [&](Index axis) {
      return boxes(box, axis, 0) / chunk_shape[axis] * chunk_shape[axis];
    };
    for (Index axis = 0; axis < rank; ++axis) origin[axis] = first(axis);
    for (Index axis = 0; axis >= 0;) {
      if (origins.empty() || origins.back() != origin) origins.push_back(origin);
      for (axis = rank - 1; axis >= 0 && (origin[axis] += chunk_shape[axis]) >= boxes(box, axis, 1); --axis)
        origin[axis] = first(axis);
    }
  }
  std::ranges::sort(origins);
  origins.erase(std::unique(origins.begin(), origins.end()), origins.end());
  return origins;
}

void add_patches(const Boxes& boxes, const ChunkLayout& layout, std::span<const std::int64_t> origin,
                 Index address, std::vector<Patch>& patches) {
  const Index rank = boxes.shape[1];
  require(rank > 0 && std::ssize(origin) == rank && std::ssize(layout.shape) == rank &&
              std::ssize(layout.strides) == rank,
          "the boxes and the chunk must have the same axes");
  std::vector<Axis> axes;
  for (Index box = 0, begin = 0; box < boxes.shape[0]; ++box) {
    Index size = 1, from = address, to = begin;
    bool overlaps = true;
    axes.clear();
    for (Index axis = rank - 1; axis >= 0; --axis) {
      const Index first = boxes(box, axis, 0), stop = boxes(box, axis, 1);
      const Index low = std::max<Index>(first, origin[axis]);
      const Index high = std::min<Index>(stop, origin[axis] + layout.shape[axis]);
      overlaps = overlaps && low < high;
      if (overlaps) {
        from += (low - origin[axis]) * layout.strides[axis];
        to += (low - first) * size;
        append(axes, {high - low, layout.strides[axis], size});
      }
      size *= stop - first;
    }
    begin += size;
    if (!overlaps) continue;
    if (axes.empty()) axes.push_back({1, 1, 1});
    cut(axes, layout.byte_stride, from, to, patches);
  }
}

template <class T>
void copy_boxes(const std::byte* chunk, const ChunkLayout& layout, std::span<const std::int64_t> origin,
                const Packing& packing, const Boxes& boxes, T* out, const Execution& execution) {
  std::vector<Patch> patches;
  add_patches(boxes, layout, origin, 0, patches);
  Index values = 0;
  for (const Patch& patch : patches) values += patch.rows.count * patch.rows.length;
  parallel_for(std::ssize(patches), execution.limited(values, kValuesPerThread), [&](Index index, int) {
    const Patch& patch = patches[index];
    unpack(packing, chunk + patch.address, patch.rows, out + patch.out, patch.out_pitch);
  });
}

template void copy_boxes(const std::byte*, const ChunkLayout&, std::span<const std::int64_t>, const Packing&,
                         const Boxes&, float*, const Execution&);
template void copy_boxes(const std::byte*, const ChunkLayout&, std::span<const std::int64_t>, const Packing&,
                         const Boxes&, double*, const Execution&);

}  // namespace lidarcore::io
