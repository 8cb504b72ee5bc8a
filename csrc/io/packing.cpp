#include "io/packing.hpp"

#include <algorithm>
#include <bit>
#include <cstdint>

#include "base/error.hpp"

namespace lidarcore {
namespace {

constexpr Index kRun = 1024;  // numbers that are unpacked at a time, so that they stay in the first cache

}  // namespace
}  // namespace lidarcore

#define LIDARCORE_KERNEL "io/packing_kernel.hpp"
#include "base/each_isa.hpp"

namespace lidarcore::io {

static_assert(std::endian::native == std::endian::little, "shuffled bytes are joined lowest first");

template <class T>
void unpack(const Packing& packing, const std::byte* stored, Rows rows, T* out, Index out_pitch) {
  if (out_pitch == rows.length && (rows.length == 1 || rows.pitch == rows.length * rows.stride)) {
    if (rows.length == 1) rows.stride = rows.pitch;
    rows.length *= std::exchange(rows.count, 1);
  }
  const auto is = [&]<class S>(char kind, S /*type*/) {
    if (packing.kind != kind || packing.size != sizeof(S)) return false;
    LIDARCORE_DISPATCH(unpack_rows<S, T>)(packing, stored, rows, out, out_pitch);
    return true;
  };
  require(is('f', float{}) || is('f', double{}) || is('i', std::int16_t{}) || is('u', std::uint16_t{}) ||
              is('i', std::int8_t{}) || is('u', std::uint8_t{}) || is('i', std::int32_t{}) ||
              is('u', std::uint32_t{}) || is('i', std::int64_t{}) || is('u', std::uint64_t{}),
          "the stored numbers are of an unknown type");
}

template void unpack(const Packing&, const std::byte*, Rows, float*, Index);
template void unpack(const Packing&, const std::byte*, Rows, double*, Index);

}  // namespace lidarcore::io
