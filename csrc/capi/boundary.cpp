#include "capi/boundary.hpp"

#include <cstdio>
#include <new>

#include "simulation/insitu/order_error.hpp"

namespace lidarcore::capi {
namespace {

int report(lidarcore_error* error, int status, const char* message) noexcept {
  if (error != nullptr) {
    error->status = status;
    std::snprintf(error->message, sizeof(error->message), "%s", message);
  }
  return status;
}

int element_size(int type) { return type == LIDARCORE_FLOAT32 ? sizeof(float) : sizeof(double); }

lidarcore_array dense(lidarcore_array array) {
  std::uint64_t stride = element_size(array.type);  // unsigned, as an absurd shape is refused only later
  for (int axis = array.rank - 1; axis >= 0; --axis) {
    array.stride[axis] = static_cast<std::int64_t>(stride);
    stride *= array.shape[axis];
  }
  return array;
}

}  // namespace

int report_success(lidarcore_error* error) noexcept { return report(error, LIDARCORE_OK, ""); }

int report_exception(lidarcore_error* error) noexcept {
  try {
    throw;
  } catch (const Failure& failure) {
    return report(error, failure.status, failure.what());
  } catch (const insitu::OrderError& failure) {
    return report(error, LIDARCORE_OUT_OF_ORDER, failure.what());
  } catch (const InputError& failure) {
    return report(error, LIDARCORE_BAD_ARGUMENT, failure.what());
  } catch (const std::bad_alloc&) {
    return report(error, LIDARCORE_OUT_OF_MEMORY, "there is not enough memory");
  } catch (const std::exception& failure) {
    return report(error, LIDARCORE_INTERNAL_ERROR, failure.what());
  } catch (...) {
    return report(error, LIDARCORE_INTERNAL_ERROR, "an unknown exception was thrown");
  }
}

void refuse_null(const char* name) { throw Failure(LIDARCORE_NULL_POINTER, std::string(name) + " is NULL"); }

void check(const lidarcore_array& array, int type, int rank, const char* name) {
  const auto expect = [name](bool condition, const std::string& what) {
    if (!condition) throw InputError(name + (" must " + what));
  };
  expect(array.type == type, type == LIDARCORE_FLOAT32 ? "be float32" : "be float64");
  expect(array.rank == rank, "have " + std::to_string(rank) + " dimensions");
  const int size = element_size(type);
  double count = 1;
  for (int axis = 0; axis < rank; ++axis) {
    expect(array.shape[axis] >= 0 && array.shape[axis] < Index{1} << 40, "have a sensible shape");
    expect(array.shape[axis] < 2 || array.stride[axis] % size == 0,
           "have strides of whole elements, in bytes");
    count *= static_cast<double>(array.shape[axis]);
  }
  expect(count < 0x1p44, "have a sensible shape");
  if (count > 0 && array.data == nullptr) refuse_null(name);
  expect(count == 0 || reinterpret_cast<std::uintptr_t>(array.data) % size == 0, "be aligned");
}

Execution execution(int threads) {
  require(threads >= 0 && threads <= 4096, "threads must be between 1 and 4096, or 0 for all processors");
  return {threads > 0 ? threads : available_threads(), {}};
}

}  // namespace lidarcore::capi

const char* lidarcore_version() { return LIDARCORE_VERSION; }

int lidarcore_abi_version() { return LIDARCORE_ABI_VERSION; }

lidarcore_array lidarcore_array_2d(const void* data, int type, int64_t n0, int64_t n1) {
  return lidarcore::capi::dense({data, type, 2, {n0, n1, 0}, {}});
}

lidarcore_array lidarcore_array_3d(const void* data, int type, int64_t n0, int64_t n1, int64_t n2) {
  return lidarcore::capi::dense({data, type, 3, {n0, n1, n2}, {}});
}
