# The core alone, without Python. -DBUILD_SHARED_LIBS=ON makes it a shared library.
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
include(GNUInstallDirs)

# The library is the C interface and every folder that it includes, directly or through another.
set(waiting capi)
set(folders "")
set(sources "")
while(waiting)
  list(POP_FRONT waiting folder)
  if(folder IN_LIST folders)
    continue()
  endif()
  list(APPEND folders "${folder}")
  file(GLOB_RECURSE files CONFIGURE_DEPENDS "${folder}/*.cpp" "${folder}/*.hpp")
  foreach(file IN LISTS files)
    file(STRINGS "${file}" includes REGEX "^#include \"[a-z0-9_]+/")
    list(TRANSFORM includes REPLACE "^#include \"([a-z0-9_]+)/.*" "\\1")
    list(APPEND waiting ${includes})
  endforeach()
  list(APPEND sources ${files})
endwhile()

# The objects do not depend on the kind of library, so changing it only links anew.
add_library(lidarcore_objects OBJECT ${sources})
target_compile_features(lidarcore_objects PRIVATE cxx_std_20)
target_include_directories(lidarcore_objects PRIVATE "${PROJECT_SOURCE_DIR}")
# As in setup.py. -fno-fast-math undoes a host's flag, since NaN marks gaps.
target_compile_options(lidarcore_objects PRIVATE
  -fno-fast-math -fno-math-errno -ffp-contract=fast -pthread -Wall -Wextra -Wno-psabi)
set_target_properties(lidarcore_objects PROPERTIES
  CXX_EXTENSIONS OFF CXX_SCAN_FOR_MODULES OFF CXX_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)

add_library(lidarcore $<TARGET_OBJECTS:lidarcore_objects>)
add_library(lidarcore::lidarcore ALIAS lidarcore)
target_include_directories(lidarcore INTERFACE "${PROJECT_SOURCE_DIR}/capi")
target_link_libraries(lidarcore PRIVATE -pthread)
set_target_properties(lidarcore PROPERTIES VERSION "${VERSION}" SOVERSION "${abi_version}")

# The templates in capi/package are filled in here and, for the wheel, in setup.py.
if(BUILD_SHARED_LIBS)
  if(NOT APPLE)
    target_link_options(lidarcore PRIVATE "LINKER:--version-script=${PROJECT_SOURCE_DIR}/capi/package/exports.map")
  endif()
  set(LIBRARY_TYPE SHARED)
  set(RUNTIME "")
  set(LINK_FLAGS "-Wl,-rpath,\${libdir}")
else()
  # A program in C or Fortran does not link the C++ library by itself.
  set(LIBRARY_TYPE STATIC)
  set(RUNTIME ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES} pthread)
  list(FILTER RUNTIME INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m|pthread)$")
  list(REMOVE_DUPLICATES RUNTIME)
  list(JOIN RUNTIME " -l" LINK_FLAGS)
  string(PREPEND LINK_FLAGS "-l")
endif()
set(LIBRARY_FILE "${CMAKE_${LIBRARY_TYPE}_LIBRARY_PREFIX}lidarcore${CMAKE_${LIBRARY_TYPE}_LIBRARY_SUFFIX}")
file(RELATIVE_PATH LIB_TO_INCLUDE "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
foreach(name lidarcore.pc lidarcoreConfig.cmake lidarcoreConfigVersion.cmake)
  configure_file("capi/package/${name}.in" "package/${name}" @ONLY)
endforeach()

install(TARGETS lidarcore)
install(FILES capi/lidarcore.h capi/lidarcore.hpp capi/lidarcore.f90 capi/liblidarcore.pxd TYPE INCLUDE)
install(FILES "${PROJECT_BINARY_DIR}/package/lidarcore.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
install(FILES "${PROJECT_BINARY_DIR}/package/lidarcoreConfig.cmake"
              "${PROJECT_BINARY_DIR}/package/lidarcoreConfigVersion.cmake"
        DESTINATION "${CMAKE_INSTALL_LIBDIR}/cmake/lidarcore")
