#include "io/mapping.hpp"

#include <pthread.h>
#include <sys/mman.h>

#include <csignal>
#include <thread>

namespace lidarcore::io {
namespace {

// A mapped page that cannot be read raises SIGBUS, which would end the process. So a handler is in place
// while any mapping exists. It puts zeros in the mapping's place, and passes any other SIGBUS on.
constinit thread_local Mapping::Pages* in_use = nullptr;
constinit struct sigaction earlier{};
constinit std::atomic_flag changing;
constinit int mappings = 0;

void on_bus_error(int number, siginfo_t* info, void* /*context*/) {
  Mapping::Pages* const pages = in_use;
  const auto* const address = static_cast<const std::byte*>(info->si_addr);
  if (pages != nullptr && info->si_code > 0 && address >= pages->data &&
      address < pages->data + pages->length) {
    pages->failed = true;
    if (mmap(pages->data, pages->length, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) !=
        MAP_FAILED)
      return;
  }
  sigaction(number, &earlier, nullptr);
  if (info->si_code <= 0) static_cast<void>(raise(number));  // a fault repeats by itself
}

void lock() {
  while (changing.test_and_set(std::memory_order_acquire)) std::this_thread::yield();
}

void unlock() { changing.clear(std::memory_order_release); }

void count_mappings(int change) {
  [[maybe_unused]] static const int fork_is_safe = pthread_atfork(lock, unlock, unlock);
  lock();
  mappings += change;
  struct sigaction now{};
  sigaction(SIGBUS, nullptr, &now);
  const bool is_ours = (now.sa_flags & SA_SIGINFO) != 0 && now.sa_sigaction == on_bus_error;
  if (mappings == 1 && change > 0 && !is_ours) {
    earlier = now;
    now = {};
    now.sa_sigaction = on_bus_error;
    now.sa_flags = SA_SIGINFO | SA_ONSTACK;
    sigaction(SIGBUS, &now, nullptr);
  }
  if (mappings == 0 && is_ours) sigaction(SIGBUS, &earlier, nullptr);
  unlock();
}

}  // namespace

Mapping::Mapping(int descriptor, Index begin, Index end) : begin_(begin / kHugePage * kHugePage) {
  if (begin >= end) return;
  pages_.length = round_up(end - begin_, kHugePage);
  void* const memory = mmap(nullptr, pages_.length, PROT_READ, MAP_SHARED, descriptor, begin_);
  if (memory == MAP_FAILED) return;
  pages_.data = static_cast<std::byte*>(memory);
  madvise(memory, pages_.length, MADV_RANDOM);  // a page that is missing is read without its neighbours
  count_mappings(1);
}

Mapping::~Mapping() {
  if (pages_.data == nullptr) return;
  munmap(pages_.data, pages_.length);
  count_mappings(-1);
}

bool Mapping::read(Index begin, Index end, const std::function<void(const std::byte*)>& use) const {
  if (pages_.data == nullptr || pages_.failed) return false;
  struct InUse {
    explicit InUse(Pages* pages) { in_use = pages; }
    InUse(const InUse&) = delete;
    InUse& operator=(const InUse&) = delete;
    ~InUse() { in_use = nullptr; }
  };
  const InUse guard(&pages_);
  use(pages_.data + (begin - begin_));
  const Index first = (begin - begin_) / kHugePage * kHugePage;
  madvise(pages_.data + first, round_up(end - begin_, kHugePage) - first, MADV_DONTNEED);
  return !pages_.failed;
}

}  // namespace lidarcore::io
