// The reuse of large buffers and of threads. Both are off until asked for, so that the C library keeps
// nothing between calls.
#pragma once

namespace lidarcore {

void keep_freed_memory();
void keep_idle_threads();

}  // namespace lidarcore
