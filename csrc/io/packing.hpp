// From stored numbers to floats: byte order, fill values, scale and offset, after the CF conventions.
#pragma once

#include <cstddef>
#include <string>

#include "base/view.hpp"

namespace lidarcore::io {

struct Packing {
  char kind = 'f';  // 'f', 'i' or 'u', as in NumPy
  Index size = 4;   // bytes
  bool swapped = false;
  std::string fills;  // the bytes of the numbers that mark gaps, in this machine's order
  double scale = 1, offset = 0;
};

// The places of stored numbers, in bytes. They need not be aligned.
struct Rows {
  Index count = 1, length = 1;
  Index pitch = 0, stride = 0;  // from one row to the next, and from one number to the next
  Index byte_stride = 1;        // from one byte of a number to the next; more than 1 after HDF5's shuffle
};

// Writes the rows `out_pitch` values apart. `stored` may be `out` itself, if the numbers are of type T and
// lie where their values belong.
template <class T>
void unpack(const Packing& packing, const std::byte* stored, Rows rows, T* out, Index out_pitch);

}  // namespace lidarcore::io
