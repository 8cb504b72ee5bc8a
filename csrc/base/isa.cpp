#include "base/isa.hpp"

#include <atomic>
#include <cstdlib>
#include <string>

#include "base/error.hpp"

namespace lidarcore {
namespace {

Isa supported_isa(std::string_view name, std::string_view asked_by) {
  for (const Isa isa : testable_isas()) {
    if (isa_name(isa) == name) return isa;
  }
  std::string names;
  for (const Isa isa : supported_isas()) names.append(names.empty() ? "" : ", ").append(isa_name(isa));
  throw InputError(std::string(asked_by) + " is '" + std::string(name) + "', but this processor runs only " +
                   names);
}

std::atomic<Isa>& choice() {
  static std::atomic<Isa> isa = [] {
    const char* name = std::getenv("LIDARCORE_SIMD");
    return name != nullptr && *name != '\0' ? supported_isa(name, "LIDARCORE_SIMD") : supported_isas().back();
  }();
  return isa;
}

}  // namespace

std::string_view isa_name(Isa isa) {
  constexpr std::string_view kNames[] = {"baseline", "avx2", "avx512", "neon", "emulated64"};
  return kNames[static_cast<int>(isa)];
}

std::vector<Isa> supported_isas() {
  std::vector<Isa> isas{Isa::baseline};
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    isas.push_back(Isa::avx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      isas.push_back(Isa::avx512);
    }
  }
#elif defined(__aarch64__)
  isas.push_back(Isa::neon);
#endif
  return isas;
}

std::vector<Isa> testable_isas() {
  std::vector<Isa> isas = supported_isas();
#if defined(LIDARCORE_EMULATE_64)
  isas.push_back(Isa::emulated64);
#endif
  return isas;
}

Isa active_isa() { return choice().load(std::memory_order_relaxed); }

void force_isa(std::string_view name) { choice() = supported_isa(name, "the instruction set"); }

}  // namespace lidarcore
