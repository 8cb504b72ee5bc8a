// Compiles one kernel file once per instruction set, each copy in a namespace of its own:
//
//   #define LIDARCORE_KERNEL "weighting/convolve_kernel.hpp"
//   #include "base/each_isa.hpp"
//
// Do this once in a source file, at global scope, after every other include. The kernel file includes
// nothing but other kernel files: an ordinary header's inline functions would be compiled with the wider
// instructions, and the linker might keep that copy for all processors.
//
// Each copy has two constants. kVectorBytes is the width of a Vec. kNativeVectors says that the processor's
// registers have that width; where it is false, inline assembly and intrinsics on a Vec must not be used.

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "base/isa.hpp"
#include "base/view.hpp"

// clang-format off
namespace lidarcore {
namespace {

namespace baseline {
constexpr int kVectorBytes = 16;
[[maybe_unused]] constexpr bool kNativeVectors = true;
#include "base/vector_kernel.hpp"
#include LIDARCORE_KERNEL
}  // namespace baseline

#if defined(LIDARCORE_EMULATE_64)
// The compiler splits these vectors into the baseline's, so any processor can test the code of AVX-512.
namespace emulated64 {
constexpr int kVectorBytes = 64;
[[maybe_unused]] constexpr bool kNativeVectors = false;
#include "base/vector_kernel.hpp"
#include LIDARCORE_KERNEL
}  // namespace emulated64
#endif

#if defined(__x86_64__)

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
namespace avx2 {
constexpr int kVectorBytes = 32;
[[maybe_unused]] constexpr bool kNativeVectors = true;
#include "base/vector_kernel.hpp"
#include LIDARCORE_KERNEL
}  // namespace avx2
#if defined(__clang__)
#pragma clang attribute pop
#pragma clang attribute push(__attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw"))), apply_to = function)
#else
#pragma GCC pop_options
#pragma GCC push_options
#pragma GCC target("avx2,fma,avx512f,avx512dq,avx512vl,avx512bw,prefer-vector-width=512")
#endif
namespace avx512 {
constexpr int kVectorBytes = 64;
[[maybe_unused]] constexpr bool kNativeVectors = true;
#include "base/vector_kernel.hpp"
#include LIDARCORE_KERNEL
}  // namespace avx512
#if defined(__clang__)
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

#else
namespace neon = baseline;
#endif

}  // namespace
}  // namespace lidarcore
// clang-format on

#undef LIDARCORE_KERNEL
