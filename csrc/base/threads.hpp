// The threading layer of every kernel.
#pragma once

#include <functional>

#include "base/view.hpp"

namespace lidarcore {

struct Execution {
  int threads = 1;
  // Called on the calling thread between tasks. It may throw to stop the work. In Python it runs signal
  // handlers, which may call any kernel, so no lock may be held around it.
  std::function<void()> poll;

  // A copy with fewer threads if need be, so that each gets at least `work_per_thread` of the `work`.
  Execution limited(Index work, Index work_per_thread) const;
};

// The processors that this process may run on.
int available_threads();

// Calls task(index, worker) for each index in [0, count), with worker in [0, execution.threads).
// Results stay independent of the thread count as long as the division into tasks is.
// The first exception stops the remaining tasks and is rethrown.
void parallel_for(Index count, const Execution& execution, const std::function<void(Index, int)>& task);

}  // namespace lidarcore
