# Installs liblidarcore with its headers, and with the files by which CMake and pkg-config find it.
include(GNUInstallDirs)

if(BUILD_SHARED_LIBS)
  if(NOT APPLE)
    # -Wl would split the path at a comma.
    target_link_options(lidarcore PRIVATE "SHELL:-Xlinker \"--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map\"")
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
