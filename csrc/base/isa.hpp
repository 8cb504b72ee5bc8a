// The run-time choice of instruction set. See each_isa.hpp for how a kernel is compiled for each.
#pragma once

#include <string_view>
#include <vector>

namespace lidarcore {

enum class Isa { baseline, avx2, avx512, neon, emulated64 };

std::string_view isa_name(Isa isa);

// What this processor can run, the best last.
std::vector<Isa> supported_isas();

// Those, and "emulated64" in a build with LIDARCORE_EMULATE_64: the 64-byte kernels on the baseline's
// instructions. It is slow, and is never offered to users.
std::vector<Isa> testable_isas();

// The best one, or the one that the environment variable LIDARCORE_SIMD names.
Isa active_isa();

// For tests and benchmarks. Throws if the processor cannot run the named set.
void force_isa(std::string_view name);

}  // namespace lidarcore

#if defined(__x86_64__)
#define LIDARCORE_DISPATCH_NATIVE(...)                                          \
  (::lidarcore::active_isa() == ::lidarcore::Isa::avx512 ? &avx512::__VA_ARGS__ \
   : ::lidarcore::active_isa() == ::lidarcore::Isa::avx2 ? &avx2::__VA_ARGS__   \
                                                         : &baseline::__VA_ARGS__)
#else
// NEON is part of every aarch64 processor, so there the baseline's 16-byte vectors are NEON's.
#define LIDARCORE_DISPATCH_NATIVE(...) \
  (::lidarcore::active_isa() == ::lidarcore::Isa::neon ? &neon::__VA_ARGS__ : &baseline::__VA_ARGS__)
#endif

// The active instruction set's copy of a kernel: LIDARCORE_DISPATCH(convolve<T>)(arguments).
#if defined(LIDARCORE_EMULATE_64)
#define LIDARCORE_DISPATCH(...)                                                         \
  (::lidarcore::active_isa() == ::lidarcore::Isa::emulated64 ? &emulated64::__VA_ARGS__ \
                                                             : LIDARCORE_DISPATCH_NATIVE(__VA_ARGS__))
#else
#define LIDARCORE_DISPATCH(...) LIDARCORE_DISPATCH_NATIVE(__VA_ARGS__)
#endif
