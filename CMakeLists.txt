# The compiled parts of the Python package: the extension and liblidarcore, linked from the same objects.
# setup.py runs this build, and installs it with the package's folder as the prefix.
# For the library without Python, use `cmake -S csrc` or `add_subdirectory(csrc)`.
cmake_minimum_required(VERSION 3.18)
project(lidarcore_python LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(BUILD_SHARED_LIBS ON)
set(CMAKE_INSTALL_LIBDIR _embed/lib)
set(CMAKE_INSTALL_INCLUDEDIR _embed/include)
add_subdirectory(csrc)
# A wheel cannot hold symbolic links, so the library's name has no version.
set_property(TARGET lidarcore PROPERTY VERSION)
set_property(TARGET lidarcore PROPERTY SOVERSION)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)

# pip puts pybind11 in a new folder for each build. A copy at a fixed path keeps the bindings from being
# compiled again.
execute_process(COMMAND "${Python_EXECUTABLE}" -c "import pybind11; print(pybind11.get_include(), end='')"
                OUTPUT_VARIABLE pybind11_include RESULT_VARIABLE failed)
if(failed)
  message(FATAL_ERROR "pybind11 is missing. Install it with `${Python_EXECUTABLE} -m pip install pybind11`.")
endif()
file(GLOB_RECURSE headers RELATIVE "${pybind11_include}" "${pybind11_include}/pybind11/*.h")
foreach(header IN LISTS headers)
  configure_file("${pybind11_include}/${header}" "include/${header}" COPYONLY)
endforeach()

# The bindings are compiled as one file, since most of the time for each would go into pybind11 itself.
# Their private names may repeat, so all headers come first, and each file gets a namespace of its own.
file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${bindings})
set(includes "")
set(bodies "")
foreach(file IN LISTS bindings)
  file(STRINGS "${file}" lines REGEX "^#include " ENCODING UTF-8)
  list(TRANSFORM lines REPLACE " *//.*" "")
  list(APPEND includes ${lines})
  get_filename_component(name "${file}" NAME_WE)
  set(body "#include \"${name}.cpp\"  // NOLINT(bugprone-suspicious-include)\n")
  if(NOT name STREQUAL "module")  # module.cpp defines what common.hpp declares
    set(body "#define bindings bindings::of_${name}\n${body}#undef bindings\n")
  endif()
  string(APPEND bodies "${body}")
endforeach()
list(REMOVE_DUPLICATES includes)
string(JOIN "\n" joined ${includes} "${bodies}")
file(CONFIGURE OUTPUT bindings.cpp CONTENT "@joined@" @ONLY)

Python_add_library(_core MODULE WITH_SOABI "${PROJECT_BINARY_DIR}/bindings.cpp")
lidarcore_set_flags(_core)
target_include_directories(_core PRIVATE bindings)
target_include_directories(_core SYSTEM PRIVATE "${PROJECT_BINARY_DIR}/include")
target_link_libraries(_core PRIVATE lidarcore_objects)
install(TARGETS _core DESTINATION .)
