// A part of a file in memory, which is the cheapest way to short rows that lie far apart in it.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

#include "base/view.hpp"

namespace lidarcore::io {

class Mapping {
 public:
  // Maps nothing if `begin` is not below `end`, or if the file system has no mappings.
  Mapping(int descriptor, Index begin, Index end);
  ~Mapping();
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  // Calls `use` with the place of the file's byte `begin`; it may read up to `end`. Then the pages are
  // dropped, since they count as the process's memory. Returns false if the bytes could not all be read, as
  // when the file is cut short meanwhile. `use` may then have seen zeros.
  bool read(Index begin, Index end, const std::function<void(const std::byte*)>& use) const;

  // Where the page cache holds a file in huge pages, one fault maps each of them.
  static constexpr Index kHugePage = Index{2} << 20;

  struct Pages {
    std::byte* data = nullptr;
    Index length = 0;
    std::atomic<bool> failed = false;
  };

 private:
  Index begin_ = 0;
  mutable Pages pages_;
};

}  // namespace lidarcore::io
