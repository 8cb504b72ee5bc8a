// A file that is cut short while it is mapped must give a failed read, and leave the handling of signals as
// it was.
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <vector>

#include "io/mapping.hpp"

namespace {

using lidarcore::Index;

constexpr Index kBytes = Index{1} << 20;
volatile std::sig_atomic_t passed_on = 0;
int failures = 0;

void check(bool passed, const char* what) {
  if (!passed) std::printf("FAILED: %s\n", what);
  failures += passed ? 0 : 1;
}

}  // namespace

int main() {
  std::FILE* const file = std::tmpfile();
  const std::vector<char> ones(kBytes, 1);
  if (file == nullptr || write(fileno(file), ones.data(), kBytes) != kBytes) return 1;
  struct sigaction own{};
  own.sa_handler = [](int) { passed_on = passed_on + 1; };
  sigaction(SIGBUS, &own, nullptr);

  Index sum = 0;
  const auto add_up = [&](const std::byte* data) {
    for (Index i = 0; i < kBytes - 100; ++i) sum += static_cast<Index>(data[i]);
  };
  {
    const lidarcore::io::Mapping mapping(fileno(file), 100, kBytes);
    check(mapping.read(100, kBytes, add_up) && sum == kBytes - 100, "a whole file is read");
    const auto cut_and_add_up = [&](const std::byte* data) {
      check(ftruncate(fileno(file), 5000) == 0, "the file is cut");
      add_up(data);
    };
    check(!mapping.read(100, kBytes, cut_and_add_up), "the read of a cut file fails");
    check(!mapping.read(100, 200, [](const std::byte*) {}), "the mapping is not used again");
  }
  check(passed_on == 0, "the program's handler saw nothing of that");
  check(raise(SIGBUS) == 0 && passed_on == 1, "the program's handler is back");
  {
    const lidarcore::io::Mapping mapping(fileno(file), 0, 5000);
    check(raise(SIGBUS) == 0 && passed_on == 2, "another cause is passed on");
  }
  return std::fclose(file) == 0 ? failures : 1;
}
