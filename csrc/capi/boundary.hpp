// What every function of the C interface needs: checked arguments in, and a status out.
#pragma once

#include <cfenv>
#include <span>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/threads.hpp"
#include "capi/lidarcore.h"

namespace lidarcore::capi {

struct Failure : std::runtime_error {
  Failure(int status, const std::string& message) : std::runtime_error(message), status(status) {}
  int status;
};

// These fill `error` and return the status. The first must be called inside a catch block.
int report_exception(lidarcore_error* error) noexcept;
int report_success(lidarcore_error* error) noexcept;

// Models often trap invalid operations, but here NaN marks gaps. This suspends the traps for its lifetime.
class SuspendTraps {
 public:
  SuspendTraps() { std::feholdexcept(&host_); }
  SuspendTraps(const SuspendTraps&) = delete;
  SuspendTraps& operator=(const SuspendTraps&) = delete;
  ~SuspendTraps() { std::fesetenv(&host_); }

 private:
  std::fenv_t host_{};
};

template <class Work>
int guarded(lidarcore_error* error, Work&& work) noexcept {
  const SuspendTraps suspend;
  try {
    work();
  } catch (...) {
    return report_exception(error);
  }
  return report_success(error);
}

[[noreturn]] void refuse_null(const char* name);

template <class T>
T& non_null(T* pointer, const char* name) {
  if (pointer == nullptr) refuse_null(name);
  return *pointer;
}

// Sets `*handle` to what make() returns, or to null if that fails.
template <class Handle, class Make>
int create_handle(Handle** handle, lidarcore_error* error, Make&& make) {
  return guarded(error, [&] {
    non_null(handle, "the place for the new handle") = nullptr;
    *handle = new Handle(make());
  });
}

template <class T>
std::span<T> values(T* data, std::int64_t count, const char* name) {
  require(count >= 0 && count < Index{1} << 40, "a count is negative or absurdly large");
  if (count > 0 && data == nullptr) refuse_null(name);
  return {data, static_cast<std::size_t>(count)};
}

inline std::vector<double> copied(const double* data, std::int64_t count, const char* name) {
  const auto all = values(data, count, name);
  return {all.begin(), all.end()};
}

template <class T>
View<T, 1> line(T* data, std::int64_t count, const char* name) {
  return View<T, 1>::dense(values(data, count, name).data(), {count});
}

void check(const lidarcore_array& array, int type, int rank, const char* name);

// T is const for an input array, and mutable for a result.
template <class T, int Rank>
View<T, Rank> view(const lidarcore_array& array, const char* name) {
  check(array, sizeof(T) == sizeof(float) ? LIDARCORE_FLOAT32 : LIDARCORE_FLOAT64, Rank, name);
  View<T, Rank> view{static_cast<T*>(const_cast<void*>(array.data)), {}, {}};
  for (int axis = 0; axis < Rank; ++axis) {
    view.shape[axis] = array.shape[axis];
    view.stride[axis] = array.shape[axis] > 1 ? array.stride[axis] / static_cast<Index>(sizeof(T)) : 1;
  }
  return view;
}

// Calls work(T{}) with the array's type.
template <class Work>
void with_type(const lidarcore_array& array, Work&& work) {
  require(array.type == LIDARCORE_FLOAT32 || array.type == LIDARCORE_FLOAT64,
          "an array's type must be LIDARCORE_FLOAT32 or LIDARCORE_FLOAT64");
  array.type == LIDARCORE_FLOAT32 ? work(0.0F) : work(0.0);
}

Execution execution(int threads);

}  // namespace lidarcore::capi
