#include "io/file.hpp"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <system_error>

#include "base/buffer.hpp"
#include "io/mapping.hpp"

namespace lidarcore::io {
namespace {

constexpr Index kPage = 4096;  // only for estimates; a larger page does no harm
constexpr Index kMostWindowGap = Index{64} << 10;

// Costs in the page cache, as the number of bytes that could be copied in the same time.
constexpr Index kCallCost = 7000, kMappedRowCost = 300;
constexpr Index kLeastMappedCost = Index{1} << 19, kCostPerThread = Index{1} << 20;

enum class Method { span, rows };

// Patches that lie close together in the file, and are read in one task.
struct Window {
  std::span<const Patch> patches;
  Index begin = 0, end = 0;
  Index rows = 0, bytes = 0;  // of all patches, without the gaps
  Method method = Method::span;
  Index cost = 0;
};

Index row_bytes(const Patch& patch, Index item) { return (patch.rows.length - 1) * patch.rows.stride + item; }

Index end_of(const Patch& patch, Index item) {
  return patch.address + (patch.rows.count - 1) * patch.rows.pitch + row_bytes(patch, item);
}

template <class Visit>
void each_row(const Window& window, Index item, const Visit& visit) {
  for (const Patch& patch : window.patches) {
    const Index bytes = row_bytes(patch, item);
    for (Index row = 0; row < patch.rows.count; ++row) visit(patch.address + row * patch.rows.pitch, bytes);
  }
}

void choose_method(Window& window) {
  const Index span = window.end - window.begin, by_rows = window.rows * kCallCost + window.bytes;
  const Index at_once = kCallCost + span + (window.rows > 1 ? window.bytes / 2 : 0);
  // The gaps are read too, so they must hold no pages that would otherwise stay on the disk.
  window.method =
      at_once <= by_rows && span - window.bytes < window.rows * kPage ? Method::span : Method::rows;
  window.cost = window.method == Method::span ? at_once : by_rows;
}

// Whether scattered rows are best read or mapped. Mapping is several times faster where the page cache holds
// the file in huge pages, and slower where it holds small ones. Only the clock tells which. The values are
// the same.
class Paces {
 public:
  // The method that loses is tried again after a while, since the cache changes.
  bool choose_mapping(Index reading_cost, Index mapping_cost) {
    const bool map =
        seconds_[1] * static_cast<double>(mapping_cost) <= seconds_[0] * static_cast<double>(reading_cost);
    seconds_[map ? 0 : 1] = 0.99 * seconds_[map ? 0 : 1];
    return map;
  }

  // One slow call counts for little.
  void record(bool mapped, double seconds, Index cost) {
    const double before = seconds_[mapped ? 1 : 0], now = seconds / static_cast<double>(cost);
    seconds_[mapped ? 1 : 0] = before > 0 ? std::min(now, 1.3 * before) : now;
  }

 private:
  std::array<std::atomic<double>, 2>
      seconds_{};  // for each unit of cost, when last read and when last mapped
};

constinit Paces paces;

// Pages count as the process's memory while they are mapped, so a window spans little more than a patch may.
std::vector<Window> windows_of(std::span<const Patch> patches, Index item) {
  std::vector<Window> windows;
  for (std::size_t first = 0, next = 0; first < patches.size(); first = next) {
    Window window{{}, patches[first].address, patches[first].address};
    for (; next < patches.size(); ++next) {
      const Patch& patch = patches[next];
      const Index end = std::max(window.end, end_of(patch, item));
      const Index bytes = patch.rows.count * row_bytes(patch, item);
      if (next > first && (patch.address - window.end > kMostWindowGap ||
                           end - window.begin > kMostPatchSpan || window.bytes + bytes > kMostPatchBytes)) {
        break;
      }
      window.end = end;
      window.rows += patch.rows.count;
      window.bytes += bytes;
    }
    window.patches = patches.subspan(first, next - first);
    choose_method(window);
    windows.push_back(window);
  }
  return windows;
}

void read_exactly(int descriptor, Index address, Index bytes, std::byte* to) {
  while (bytes > 0) {
    const Index done = pread(descriptor, to, bytes, address);
    if (done == 0) throw CutShort();
    if (done < 0 && errno == EINTR) continue;
    if (done < 0) throw std::system_error(errno, std::generic_category());
    address += done;
    to += done;
    bytes -= done;
  }
}

#ifdef __linux__

// Probes some of the windows, with reads that fail rather than wait. False if the file system cannot tell.
bool seem_cached([[maybe_unused]] int descriptor, [[maybe_unused]] std::span<const Window> windows) {
#ifdef RWF_NOWAIT
  constexpr std::size_t kEvery = 5;
  for (std::size_t i = 0; i < windows.size(); i += kEvery) {
    const Patch& patch = windows[i].patches[i / kEvery % windows[i].patches.size()];
    const Index row = i % 2 == 0 ? patch.rows.count - 1 : 0;
    std::byte byte{};
    const iovec target{&byte, 1};
    if (preadv2(descriptor, &target, 1, patch.address + row * patch.rows.pitch, RWF_NOWAIT) != 1)
      return false;
  }
  return true;
#else
  return false;
#endif
}

// Asks the disk for all pages of scattered rows at once, and for no others. Returns whether they
// are known to be cached.
bool request_pages(int descriptor, std::span<const Window> windows, Index item) {
  Index wanted = 0;
  for (const Window& window : windows)
    wanted += window.method == Method::span ? window.end - window.begin : window.bytes;
  const Index extent = windows.back().end - windows.front().begin;
  if (wanted >= 4 * kMostPatchSpan && 2 * wanted > extent)
    return false;  // the system's read-ahead suits these
  posix_fadvise(descriptor, 0, 0, POSIX_FADV_RANDOM);
  if (seem_cached(descriptor, windows)) return true;
  constexpr Index kMostRequest = Index{128} << 10;  // Linux may ignore the rest of a longer one
  Index begin = 0, end = 0;
  const auto flush = [&] {
    for (; begin < end; begin += kMostRequest)
      posix_fadvise(descriptor, begin, std::min(end - begin, kMostRequest), POSIX_FADV_WILLNEED);
  };
  const auto add = [&](Index address, Index bytes) {
    if (address < begin || address / kPage > ceil_div(end, kPage)) {
      flush();
      begin = end = address / kPage * kPage;
    }
    end = std::max(end, address + bytes);
  };
  for (const Window& window : windows) {
    if (window.method == Method::span) {
      add(window.begin, window.end - window.begin);
    } else {
      each_row(window, item, add);
    }
  }
  flush();
  return false;
}

#else

bool request_pages(int /*descriptor*/, std::span<const Window> /*windows*/, Index /*item*/) { return false; }

#endif

template <class T>
void read_window(int descriptor, const Window& window, const Packing& packing, Buffer<std::byte>& scratch,
                 T* out) {
  const Index item = packing.size, span = window.end - window.begin;
  const Patch& first = window.patches.front();
  if (window.rows == 1 && first.rows.stride == item && packing.kind == 'f' && item == sizeof(T)) {
    auto* const place = reinterpret_cast<std::byte*>(out + first.out);
    read_exactly(descriptor, window.begin, span, place);
    return unpack(packing, place, first.rows, out + first.out, first.out_pitch);
  }
  scratch.reserve(window.method == Method::span ? span : window.bytes);
  std::byte* next = scratch.data();
  if (window.method == Method::span) {
    read_exactly(descriptor, window.begin, span, next);
    for (const Patch& patch : window.patches)
      unpack(packing, next + (patch.address - window.begin), patch.rows, out + patch.out, patch.out_pitch);
    return;
  }
  each_row(window, item, [&](Index address, Index bytes) {
    read_exactly(descriptor, address, bytes, next);
    next += bytes;
  });
  next = scratch.data();
  for (const Patch& patch : window.patches) {
    Rows rows = patch.rows;
    rows.pitch = row_bytes(patch, item);
    unpack(packing, next, rows, out + patch.out, patch.out_pitch);
    next += rows.count * rows.pitch;
  }
}

// A thread's task is one window, or mapped windows within a few huge pages, which are dropped together.
std::vector<std::span<const Window>> tasks_of(std::span<const Window> windows, bool mapped) {
  std::vector<std::span<const Window>> tasks;
  for (std::size_t first = 0, next = 1; first < windows.size(); first = next++) {
    const Index limit = (windows[first].begin / Mapping::kHugePage + 2) * Mapping::kHugePage;
    while (mapped && next < windows.size() && windows[next].end <= limit) ++next;
    tasks.push_back(windows.subspan(first, next - first));
  }
  return tasks;
}

Index end_of(std::span<const Window> windows) { return std::ranges::max(windows, {}, &Window::end).end; }

}  // namespace

template <class T>
void read_patches(int descriptor, std::vector<Patch> patches, const Packing& packing, T* out,
                  const Execution& execution) {
  if (patches.empty()) return;
  std::ranges::sort(patches, {}, &Patch::address);
  const std::vector<Window> windows = windows_of(patches, packing.size);
  const bool cached = request_pages(descriptor, windows, packing.size);
  Index cost = 0, mapped_cost = 0;
  for (const Window& window : windows) {
    cost += window.cost;
    mapped_cost += kCallCost + window.rows * kMappedRowCost + window.bytes;
  }
  const bool is_scattered =
      std::ranges::all_of(windows, [](const Window& window) { return window.bytes >= 32 * window.rows; }) &&
      mapped_cost < cost;
  const bool may_map = cached && mapped_cost >= kLeastMappedCost && is_scattered;
  const bool mapped = may_map && paces.choose_mapping(cost, mapped_cost);
  const auto start = std::chrono::steady_clock::now();
  const Mapping mapping(descriptor, windows.front().begin, mapped ? end_of(windows) : 0);
  const Execution team = execution.limited(cost, kCostPerThread);
  std::vector<Buffer<std::byte>> scratch(team.threads);
  const auto tasks = tasks_of(windows, mapped);
  parallel_for(std::ssize(tasks), team, [&](Index index, int worker) {
    const std::span<const Window> own = tasks[index];
    const auto unpack_mapped = [&](const std::byte* first) {
      for (const Window& window : own) {
        for (const Patch& patch : window.patches)
          unpack(packing, first + (patch.address - own[0].begin), patch.rows, out + patch.out,
                 patch.out_pitch);
      }
    };
    if (mapping.read(own[0].begin, end_of(own), unpack_mapped)) return;
    // If a mapping failed, this finds the reason.
    for (const Window& window : own) read_window(descriptor, window, packing, scratch[worker], out);
  });
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  if (may_map) paces.record(mapped, taken.count() * team.threads, mapped ? mapped_cost : cost);
}

template void read_patches(int, std::vector<Patch>, const Packing&, float*, const Execution&);
template void read_patches(int, std::vector<Patch>, const Packing&, double*, const Execution&);

}  // namespace lidarcore::io
