#include <algorithm>
#include <chrono>
#include <map>
#include <string>

#include "base/isa.hpp"
#include "base/reuse.hpp"
#include "common.hpp"

namespace lidarcore::bindings {
namespace {

std::map<std::string, Submodule::Define>& submodules() {
  static std::map<std::string, Submodule::Define> all;
  return all;
}

std::vector<std::string_view> isa_names(const std::vector<Isa>& isas) {
  std::vector<std::string_view> names(isas.size());
  std::ranges::transform(isas, names.begin(), isa_name);
  return names;
}

}  // namespace

Submodule::Submodule(const char* name, Define define) { submodules()[name] = define; }

Execution execution(std::optional<int> threads) {
  constexpr int kMostThreads = 4096;
  const int count = threads ? *threads : available_threads();
  require(count >= 1 && count <= kMostThreads,
          "threads must be between 1 and 4096, or None for all processors");
  using Clock = std::chrono::steady_clock;
  return {count, [last = Clock::now()]() mutable {
            if (Clock::now() - last < std::chrono::milliseconds(100)) return;
            ReleaseGil::check_signals();
            last = Clock::now();
          }};
}

}  // namespace lidarcore::bindings

PYBIND11_MODULE(_core, module) {
  using namespace lidarcore;
  using namespace lidarcore::bindings;
  lidarcore::keep_freed_memory();
  lidarcore::keep_idle_threads();

  static const py::handle input_error =
      py::object(py::module_::import("lidarcore._base.errors").attr("InputError")).release();
  py::register_local_exception_translator([](std::exception_ptr failure) {
    try {
      std::rethrow_exception(std::move(failure));
    } catch (const InputError& error) {
      sleep_if_python_exits([&] { py::set_error(input_error, error.what()); });
    }
  });

  module.def("available_threads", &available_threads);
  module.def("active_isa", [] { return isa_name(active_isa()); });
  module.def("force_isa", &force_isa);
  module.def("supported_isas", [] { return isa_names(supported_isas()); });
  module.def("testable_isas", [] { return isa_names(testable_isas()); });

  for (const auto& [name, define] : submodules()) {
    py::module_ submodule = module.def_submodule(name.c_str());
    define(submodule);
  }
}
