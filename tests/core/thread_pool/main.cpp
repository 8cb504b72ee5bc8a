// The pool's threads, which wait between parallel steps. Only Python asks for them, so the C interface cannot
// test them.
#include <atomic>
#include <chrono>
#include <cstdio>
#include <thread>
#include <vector>

#include "base/reuse.hpp"
#include "base/threads.hpp"

namespace {

// Plain counters: ThreadSanitizer objects if two threads share a worker's number, or one outlasts its step.
int wrong_steps(int threads) {
  int wrong = 0;
  for (int step = 0; step < 400; ++step) {
    const int count = step % 23;
    std::vector<int> visits(count), by_worker(threads);
    lidarcore::parallel_for(count, {threads, {}}, [&](lidarcore::Index index, int worker) {
      ++visits.at(index);
      ++by_worker.at(worker);
      if (step % 3 == 0) std::this_thread::yield();
    });
    int done = 0;
    for (const int share : by_worker) done += share;
    wrong += done != count || visits != std::vector<int>(count, 1) ? 1 : 0;
    // Pauses about as long as an idle worker waits, so that some offers meet one that is leaving.
    if (step % 10 == 0) std::this_thread::sleep_for(std::chrono::microseconds(1500 + 3 * step));
  }
  return wrong;
}

}  // namespace

int main() {
  lidarcore::keep_idle_threads();
  std::atomic<int> wrong = wrong_steps(2);
  std::vector<std::thread> callers;
  for (int threads = 2; threads <= 4; ++threads)
    callers.emplace_back([&, threads] { wrong += wrong_steps(threads); });
  for (std::thread& caller : callers) caller.join();
  std::printf("%d steps went wrong\n", wrong.load());
  return wrong == 0 ? 0 : 1;
}
