# The core and liblidarcore, without Python. -DBUILD_SHARED_LIBS=ON makes the library a shared one.
# The build of the Python package and that of tests/core both add this folder.
cmake_minimum_required(VERSION 3.18)

file(READ "${CMAKE_CURRENT_SOURCE_DIR}/capi/lidarcore.h" header)
string(REGEX MATCH "LIDARCORE_VERSION \"([0-9]+\\.[0-9]+\\.[0-9]+)" found "${header}")
set(VERSION "${CMAKE_MATCH_1}")
string(REGEX MATCH "LIDARCORE_ABI_VERSION ([0-9]+)" found "${header}")
set(abi_version "${CMAKE_MATCH_1}")
project(lidarcore VERSION "${VERSION}" LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

# The flags of every build. There is no -march, since base/each_isa.hpp chooses instructions at run time.
# -fno-fast-math undoes a host's flag, since NaN marks gaps.
function(lidarcore_set_flags target)
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_compile_options(${target} PRIVATE
    -fno-fast-math -fno-math-errno -ffp-contract=fast -fwrapv -pthread -Wall -Wextra -Wno-psabi)
  set_target_properties(${target} PROPERTIES
    CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF CXX_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX "/CMakeFiles/")  # CMake's own test programs, if it builds in this folder
add_library(lidarcore_objects OBJECT ${sources})
lidarcore_set_flags(lidarcore_objects)
target_include_directories(lidarcore_objects PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(lidarcore_objects PUBLIC -pthread)
# It doubles the time to compile the kernels, so users' builds go without it.
option(LIDARCORE_EMULATE_64 "For tests: add 64-byte kernels that run on any processor" OFF)
if(LIDARCORE_EMULATE_64)
  target_compile_definitions(lidarcore_objects PRIVATE LIDARCORE_EMULATE_64)
endif()
# Parsing these once shortens the build, but would keep ccache from storing the objects.
if(NOT "${CMAKE_CXX_COMPILER_LAUNCHER} ${CMAKE_CXX_COMPILER}" MATCHES "ccache")
  target_precompile_headers(lidarcore_objects PRIVATE
    <algorithm> <array> <cmath> <complex> <functional> <map> <memory> <span> <stdexcept> <string> <vector>)
endif()

add_library(lidarcore $<TARGET_OBJECTS:lidarcore_objects>)
add_library(lidarcore::lidarcore ALIAS lidarcore)
target_include_directories(lidarcore INTERFACE "${PROJECT_SOURCE_DIR}/capi")
target_link_libraries(lidarcore PRIVATE -pthread)
set_target_properties(lidarcore PROPERTIES VERSION "${VERSION}" SOVERSION "${abi_version}")

include(capi/package/install.cmake)
