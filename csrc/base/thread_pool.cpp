#include "base/thread_pool.hpp"

#include <pthread.h>

#include <array>
#include <atomic>
#include <chrono>
#include <exception>
#include <thread>
#include <vector>

#include "base/reuse.hpp"

namespace lidarcore {
namespace {

using Clock = std::chrono::steady_clock;

// Starting or waking a thread takes up to half a millisecond, which is as long as many kernels run. So an
// idle worker spins this long for its next job before it ends.
constexpr auto kIdleTimeout = std::chrono::milliseconds(2);

struct Job {
  const std::function<void(int)>* work = nullptr;
  std::atomic<int> started = 0, finished = 0;
};

constinit Job idle, busy;  // only their addresses are used

// One worker's state: null if its thread is not running, else `idle`, `busy`, or a job that it has yet to
// take. The pool has no lock that a fork could leave held, and no destructor that could run under a worker at
// exit.
struct alignas(64) Slot {
  std::atomic<Job*> job = nullptr;

  bool replace(Job* from, Job* to) { return job.compare_exchange_strong(from, to); }
};

constinit std::array<Slot, 256> slots;
constinit std::atomic<bool> pool_enabled = false;

void worker_loop(Slot* slot) {
  for (auto since = Clock::now();; std::this_thread::yield()) {
    Job* const job = slot->job;
    if (job == &idle) {
      if (Clock::now() - since > kIdleTimeout && slot->replace(&idle, nullptr)) return;
    } else if (slot->replace(job, &busy)) {
      (*job->work)(++job->started);
      slot->job = &idle;
      ++job->finished;  // the caller may destroy the job from here on
      since = Clock::now();
    }
  }
}

// Hands the job to the slot's worker, and starts that if need be. False if it is busy or cannot start.
bool offer(Slot& slot, Job& job) {
  if (slot.replace(&idle, &job)) return true;
  if (!slot.replace(nullptr, &job)) return false;
  try {
    std::thread(worker_loop, &slot).detach();
    return true;
  } catch (const std::exception&) {
    slot.job = nullptr;
    return false;
  }
}

}  // namespace

void keep_idle_threads() {
  const auto clear_slots = [] {
    for (Slot& slot : slots) slot.job = nullptr;  // a child has none of its parent's threads
  };
  static const bool safe = pthread_atfork(nullptr, nullptr, clear_slots) == 0;
  pool_enabled = safe;
}

void run_on_threads(int size, const std::function<void(int)>& work) {
  Job job{&work};
  std::vector<std::thread> extra_threads;
  extra_threads.reserve(size - 1);
  int offers = 0, slots_tried = 0;
  while (pool_enabled && offers < size - 1 && slots_tried < std::ssize(slots))
    offers += offer(slots[slots_tried++], job) ? 1 : 0;
  try {
    while (offers + std::ssize(extra_threads) < size - 1)
      extra_threads.emplace_back([&] { work(++job.started); });
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the other threads do the work
  }
  work(0);
  // Offers that no worker has taken by now are withdrawn.
  for (int i = 0; i < slots_tried; ++i) offers -= slots[i].replace(&job, &idle) ? 1 : 0;
  for (std::thread& thread : extra_threads) thread.join();
  if (job.finished == offers) return;
  for (const auto since = Clock::now(); job.finished < offers; std::this_thread::yield()) {
    if (Clock::now() - since > kIdleTimeout) std::this_thread::sleep_for(kIdleTimeout / 20);
  }
}

}  // namespace lidarcore
