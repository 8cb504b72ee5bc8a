// Boxes of a stored array, and where their numbers lie in its chunks.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/threads.hpp"
#include "io/packing.hpp"

namespace lidarcore::io {

// On (box, axis, 2): the first index and the stop. A result holds the boxes one after another, each with its
// last axis fastest.
using Boxes = View<const std::int64_t, 3>;

// The number of values in all boxes. Throws if a box is reversed or begins below 0.
Index count_values(const Boxes& boxes);

// The first index, along each axis, of every chunk that a box touches. Each comes once, in row-major order.
std::vector<std::vector<std::int64_t>> touched_chunks(const Boxes& boxes, std::span<const Index> chunk_shape);

// The form that all chunks of an array share. An array that is not chunked is one chunk.
struct ChunkLayout {
  std::vector<Index> shape, strides;  // strides in bytes
  Index byte_stride = 1;              // see Rows
};

// Rows of one box in one chunk. A patch is small enough to stay in cache while it is unpacked.
struct Patch {
  Index address = 0;  // of its first number
  Rows rows;
  Index out = 0, out_pitch = 0;  // its place in the result
};

inline constexpr Index kMostPatchBytes = Index{256} << 10;  // in its rows, without the gaps between them
inline constexpr Index kMostPatchSpan = Index{1} << 20;     // bytes from a patch's first number to its last

// Appends the patches of the chunk that begins at the index `origin` and is stored at `address`.
void add_patches(const Boxes& boxes, const ChunkLayout& layout, std::span<const std::int64_t> origin,
                 Index address, std::vector<Patch>& patches);

// Unpacks the parts of the boxes that lie in a chunk in memory, and leaves the rest of `out` as it is.
template <class T>
void copy_boxes(const std::byte* chunk, const ChunkLayout& layout, std::span<const std::int64_t> origin,
                const Packing& packing, const Boxes& boxes, T* out, const Execution& execution);

}  // namespace lidarcore::io
