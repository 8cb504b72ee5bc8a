// Reads rows of a file in the way that costs least, in or out of the page cache.
#pragma once

#include <stdexcept>
#include <vector>

#include "io/boxes.hpp"

namespace lidarcore::io {

struct CutShort : std::runtime_error {
  CutShort() : std::runtime_error("the file is cut short") {}
};

// Unpacks the patches, whose addresses are offsets in the file and whose strides are positive. Throws
// CutShort or std::system_error. It changes the read-ahead of `descriptor`, which should not be shared.
template <class T>
void read_patches(int descriptor, std::vector<Patch> patches, const Packing& packing, T* out,
                  const Execution& execution);

}  // namespace lidarcore::io
