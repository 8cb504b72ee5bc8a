#include "io/file.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "base/buffer.hpp"

namespace lidarcore::io {
namespace {

constexpr Index kPage = 4096;  // only for estimates; a larger page does no harm
constexpr Index kMostWindowGap = Index{64} << 10;

// Costs in the page cache, as the number of bytes that could be copied in the same time.
constexpr Index kCallCost = 6000, kMappingCost = 40000, kMappedRowCost = 600;
constexpr Index kCostPerThread = Index{2} << 20;

enum class Method { span, rows, mapping };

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
  const Index span = window.end - window.begin;
  window.method = Method::rows;
  window.cost = window.rows * kCallCost + window.bytes;
  const auto consider = [&](Method method, Index cost) {
    if (cost > window.cost) return;
    window.method = method;
    window.cost = cost;
  };
#ifdef __linux__
  consider(Method::mapping, kMappingCost + window.rows * kMappedRowCost + window.bytes + span / 2);
#endif
  // The gaps are read too, so they must hold no pages that would otherwise stay on the disk.
  if (span - window.bytes < window.rows * kPage) consider(Method::span, kCallCost + span);
}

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

// One mapping of all windows. Its pages are dropped after each, since they count as the process's memory.
class Mapping {
 public:
  Mapping(int descriptor, std::span<const Window> windows) {
    if (std::ranges::count(windows, Method::mapping, &Window::method) == 0) return;
    begin_ = windows.front().begin / kHugePage * kHugePage;
    length_ = round_up(std::ranges::max(windows, {}, &Window::end).end - begin_, kHugePage);
    void* const memory = mmap(nullptr, length_, PROT_READ, MAP_SHARED, descriptor, begin_);
    if (memory == MAP_FAILED) return;
    data_ = static_cast<std::byte*>(memory);
    madvise(data_, length_, MADV_RANDOM);  // a page that is missing is read without its neighbours
  }
  ~Mapping() {
    if (data_ != nullptr) munmap(data_, length_);
  }
  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  // Copies the window's rows one after another. The system does the copying: if the file is cut short
  // meanwhile, it reports an error where our own loads would end the process with SIGBUS. False on any
  // failure, such as a file system without mappings.
  bool copy(const Window& window, Index item, std::byte* to) const {
    if (data_ == nullptr) return false;
    std::array<iovec, 256> rows;  // NOLINT(cppcoreguidelines-pro-type-member-init)
    std::size_t count = 0, bytes = 0;
    bool copied = true;
    const auto flush = [&] {
      const iovec target{to, bytes};
      copied = copied &&
               process_vm_writev(getpid(), rows.data(), count, &target, 1, 0) == static_cast<ssize_t>(bytes);
      to += bytes;
      count = bytes = 0;
    };
    each_row(window, item, [&](Index address, Index size) {
      if (count == rows.size()) flush();
      rows[count++] = {data_ + (address - begin_), static_cast<std::size_t>(size)};
      bytes += size;
    });
    flush();
    const Index first = (window.begin - begin_) / kHugePage * kHugePage;
    madvise(data_ + first, round_up(window.end - begin_, kHugePage) - first, MADV_DONTNEED);
    return copied;
  }

 private:
  // Where the page cache holds a file in huge pages, one fault maps each of them, if it is aligned.
  static constexpr Index kHugePage = Index{2} << 20;

  std::byte* data_ = nullptr;
  Index begin_ = 0, length_ = 0;
};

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

// Asks the disk for all pages of scattered rows at once, and for no others.
void request_pages(int descriptor, std::span<const Window> windows, Index item) {
  Index wanted = 0;
  for (const Window& window : windows)
    wanted += window.method == Method::span ? window.end - window.begin : window.bytes;
  const Index extent = windows.back().end - windows.front().begin;
  if (wanted >= 4 * kMostPatchSpan && 2 * wanted > extent) return;  // the system's read-ahead suits these
  posix_fadvise(descriptor, 0, 0, POSIX_FADV_RANDOM);
  if (seem_cached(descriptor, windows)) return;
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
}

#else

struct Mapping {
  Mapping(int /*descriptor*/, std::span<const Window> /*windows*/) {}
  static bool copy(const Window& /*window*/, Index /*item*/, std::byte* /*to*/) { return false; }
};

void request_pages(int /*descriptor*/, std::span<const Window> /*windows*/, Index /*item*/) {}

#endif

template <class T>
void read_window(int descriptor, const Mapping& mapping, const Window& window, const Packing& packing,
                 Buffer<std::byte>& scratch, T* out) {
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
  if (window.method == Method::rows || !mapping.copy(window, item, next)) {
    each_row(window, item, [&](Index address, Index bytes) {
      read_exactly(descriptor, address, bytes, next);
      next += bytes;
    });
    next = scratch.data();
  }
  for (const Patch& patch : window.patches) {
    Rows rows = patch.rows;
    rows.pitch = row_bytes(patch, item);
    unpack(packing, next, rows, out + patch.out, patch.out_pitch);
    next += rows.count * rows.pitch;
  }
}

}  // namespace

template <class T>
void read_patches(int descriptor, std::vector<Patch> patches, const Packing& packing, T* out,
                  const Execution& execution) {
  if (patches.empty()) return;
  std::ranges::sort(patches, {}, &Patch::address);
  const std::vector<Window> windows = windows_of(patches, packing.size);
  request_pages(descriptor, windows, packing.size);
  const Mapping mapping(descriptor, windows);
  Index cost = 0;
  for (const Window& window : windows) cost += window.cost;
  const Execution team = execution.limited(cost, kCostPerThread);
  std::vector<Buffer<std::byte>> scratch(team.threads);
  parallel_for(std::ssize(windows), team, [&](Index index, int worker) {
    read_window(descriptor, mapping, windows[index], packing, scratch[worker], out);
  });
}

template void read_patches(int, std::vector<Patch>, const Packing&, float*, const Execution&);
template void read_patches(int, std::vector<Patch>, const Packing&, double*, const Execution&);

}  // namespace lidarcore::io
