#include "base/buffer.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdlib>
#include <new>

#include "base/reuse.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace lidarcore {
namespace {

constexpr Index kHugePage = Index{2} << 20;

Index alignment_of(Index bytes) { return bytes >= 2 * kHugePage ? kHugePage : kWidestVector; }

// The system zeroes fresh memory, which takes as long as copying it, and a run asks for much the same sizes
// at every step. So the last few large blocks are kept. A thread that finds the pool in use allocates from
// the system instead of waiting, because in the child of a fork the pool may stay in use for ever.
class Pool {
 public:
  void open() { open_ = true; }
  bool suits(Index bytes) const { return open_ && bytes >= kLeastBytes && bytes <= kMostBytes; }

  // The smallest block that is large enough and at most twice as large, or none.
  Memory take(Index bytes) {
    if (busy_.test_and_set(std::memory_order_acquire)) return nullptr;
    Index best = -1, size = 2 * bytes;
    for (Index i = 0; i < count_; ++i) {
      if (blocks_[i].bytes < bytes || blocks_[i].bytes > size) continue;
      best = i;
      size = blocks_[i].bytes;
    }
    void* const memory = best >= 0 ? remove(best) : nullptr;
    busy_.clear(std::memory_order_release);
    return {memory, Release{size}};
  }

  void keep(void* memory, Index bytes) {
    if (busy_.test_and_set(std::memory_order_acquire)) return std::free(memory);
    while (count_ == std::ssize(blocks_) || bytes_ + bytes > kMostBytes) std::free(remove(0));
    blocks_[count_++] = {memory, bytes};
    bytes_ += bytes;
    busy_.clear(std::memory_order_release);
  }

 private:
  static constexpr Index kLeastBytes = Index{64} << 10, kMostBytes = Index{256} << 20;

  void* remove(Index i) {
    const Block block = blocks_[i];
    std::copy(blocks_.begin() + i + 1, blocks_.begin() + count_, blocks_.begin() + i);
    --count_;
    bytes_ -= block.bytes;
    return block.memory;
  }

  struct Block {
    void* memory;
    Index bytes;
  };
  std::array<Block, 32> blocks_{};  // the oldest first
  Index count_ = 0, bytes_ = 0;
  std::atomic_flag busy_;
  std::atomic<bool> open_ = false;
};

constinit Pool pool;

}  // namespace

void keep_freed_memory() { pool.open(); }

Memory allocate(Index bytes) {
  if (pool.suits(bytes)) {
    if (Memory kept = pool.take(bytes)) return kept;
    // Up to a quarter more, so that the block also suits a request that is a little larger.
    bytes = round_up(bytes, static_cast<Index>(std::bit_floor(static_cast<std::size_t>(bytes)) / 4));
  }
  const Index alignment = alignment_of(bytes);
  bytes = round_up(bytes, alignment);
  void* const memory = std::aligned_alloc(alignment, bytes);
  if (memory == nullptr) throw std::bad_alloc();
#ifdef __linux__
  // Faulting in small pages costs more than most kernels' arithmetic.
  if (alignment == kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return {memory, Release{bytes}};
}

void Release::operator()(void* memory) const {
  if (!pool.suits(bytes)) return std::free(memory);
  pool.keep(memory, bytes);
}

}  // namespace lidarcore
