// Releasing and retaking the GIL in a way that lets the process exit while a daemon thread is in a kernel.
//
// Up to Python 3.13, a thread that asks for the GIL during shutdown is ended by pthread_exit. That aborts the
// process in a destructor, such as that of py::gil_scoped_release, and elsewhere frees Python objects without
// the GIL. Here the thread sleeps until the process is gone instead, which is what Python 3.14 does itself.
#pragma once

#include <pthread.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <unistd.h>

#include <exception>
#include <utility>

namespace lidarcore::bindings {

[[noreturn]] inline void sleep_forever(void* /*unused*/) {
  for (;;) pause();
}

// Wraps a call into Python that may ask for the GIL. The call must not throw.
// Not inlined, since a compiler may drop the cleanup handler inside a destructor.
template <class Call>
[[gnu::noinline]] void sleep_if_python_exits(const Call& call) {
  pthread_cleanup_push(sleep_forever, nullptr);
  call();
  pthread_cleanup_pop(0);
}

// Releases the GIL for its lifetime. Use it in place of py::gil_scoped_release.
class ReleaseGil {
 public:
  ReleaseGil() : outer_(released_) { release(); }
  ~ReleaseGil() {
    acquire();
    released_ = outer_;
  }
  ReleaseGil(const ReleaseGil&) = delete;
  ReleaseGil& operator=(const ReleaseGil&) = delete;

  // Runs Python's pending signal handlers, and throws what they raise.
  static void check_signals() {
    const bool was_released = released_ != nullptr;
    if (was_released) acquire();
    std::exception_ptr raised;
    int status = 0;
    sleep_if_python_exits([&] { status = PyErr_CheckSignals(); });
    if (status != 0) raised = std::make_exception_ptr(pybind11::error_already_set());
    if (was_released) release();
    if (raised) std::rethrow_exception(raised);
  }

 private:
  static void release() { released_ = PyEval_SaveThread(); }
  static void acquire() {
    sleep_if_python_exits([] { PyEval_RestoreThread(std::exchange(released_, nullptr)); });
  }

  static inline thread_local PyThreadState* released_ = nullptr;  // null while this thread holds the GIL
  PyThreadState* outer_;  // guards nest when a kernel calls back into Python, which calls another kernel
};

}  // namespace lidarcore::bindings

namespace pybind11::detail {

// NumPy releases the GIL while it copies an argument, so pybind11's conversion of the bindings' Array and
// Dense is replaced by the same one inside sleep_if_python_exits.
template <class T, int Flags>
  requires(Flags == 0 || Flags == (array::c_style | array::forcecast))
struct pyobject_caster<array_t<T, Flags>> {
  using type = array_t<T, Flags>;

  bool load(handle source, bool convert) {
    if (!convert && !type::check_(source)) return false;
    lidarcore::bindings::sleep_if_python_exits([&] { value = type::ensure(source); });
    return static_cast<bool>(value);
  }

  static handle cast(const handle& source, return_value_policy /*policy*/, handle /*parent*/) {
    return source.inc_ref();
  }
  PYBIND11_TYPE_CASTER(type, handle_type_name<type>::name);
};

}  // namespace pybind11::detail
