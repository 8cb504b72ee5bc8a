#include "base/threads.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <thread>

#include "base/thread_pool.hpp"

#ifdef __linux__
#include <sched.h>
#endif

namespace lidarcore {

Execution Execution::limited(Index work, Index work_per_thread) const {
  return {static_cast<int>(std::clamp<Index>(work / work_per_thread, 1, std::max(threads, 1))), poll};
}

int available_threads() {
#ifdef __linux__
  cpu_set_t mask;
  if (sched_getaffinity(0, sizeof(mask), &mask) == 0) return std::max(CPU_COUNT(&mask), 1);
#endif
  return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
}

void parallel_for(Index count, const Execution& execution, const std::function<void(Index, int)>& task) {
  std::atomic<Index> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;

  const auto work = [&](int worker) {
    try {
      for (Index index = next++; index < count && !failed; index = next++) {
        task(index, worker);
        if (worker == 0 && execution.poll) execution.poll();
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };

  run_on_threads(execution.limited(count, 1).threads, std::cref(work));
  if (failure) std::rethrow_exception(failure);
}

}  // namespace lidarcore
