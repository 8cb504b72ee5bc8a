// The threads behind parallel_for.
#pragma once

#include <functional>

namespace lidarcore {

// Calls work(0) on this thread, and up to size - 1 calls work(1), work(2), ... on others. A thread that
// cannot start, or is not ready before work(0) returns, is left out, so the calls must take their tasks from
// a shared queue. They must not throw.
void run_on_threads(int size, const std::function<void(int)>& work);

}  // namespace lidarcore
