# For FetchContent and add_subdirectory. It gives the same targets as find_package(kgc) does, and
# has the Makefile build them, so that only the Makefile knows the sources and the flags.
cmake_minimum_required(VERSION 3.13...3.25)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  message(FATAL_ERROR "kgc by itself is built with `make` and `make install`. This file is for a "
                      "project that takes kgc in with FetchContent or add_subdirectory.")
endif()
if(TARGET kgc::kgc)
  return()
endif()

file(STRINGS include/kgc.h version REGEX "^#define KGC_VERSION_[A-Z]+ ")
string(REGEX MATCHALL "[0-9]+" version "${version}")
list(JOIN version . version)
project(kgc VERSION ${version} LANGUAGES C)

# Not the project's flags: the collector reads whole stacks, so a sanitizer must not instrument it.
set(KGC_CFLAGS "-O2 -g" CACHE STRING "The flags that kgc itself is compiled with")
find_program(KGC_MAKE NAMES gmake make DOC "GNU make, which builds kgc")
if(NOT KGC_MAKE)
  message(FATAL_ERROR "kgc needs GNU make. Install it, or set KGC_MAKE to its path.")
endif()

set(cc "${CMAKE_C_COMPILER} ${CMAKE_C_COMPILER_ARG1}")
if(CMAKE_C_COMPILER_TARGET AND CMAKE_C_COMPILER_ID MATCHES Clang)
  string(APPEND cc " --target=${CMAKE_C_COMPILER_TARGET}")
endif()
if(CMAKE_SYSROOT)
  string(APPEND cc " --sysroot=${CMAKE_SYSROOT}")
endif()
string(STRIP "${cc}" cc)

# make does not notice new flags, so each set of them has a folder.
string(MD5 flags_id "${cc} ${KGC_CFLAGS}")
string(SUBSTRING ${flags_id} 0 8 flags_id)
set(build "${PROJECT_BINARY_DIR}/${flags_id}")
set(passes "${PROJECT_BINARY_DIR}/passes")
set(soname libkgc.so.${PROJECT_VERSION_MAJOR})

# make cannot take a space in a target. A relative path leaves out the folders that both share.
get_filename_component(real_source "${PROJECT_SOURCE_DIR}" REALPATH)
get_filename_component(real_binary "${PROJECT_BINARY_DIR}" REALPATH)
file(RELATIVE_PATH to_binary "${real_source}" "${real_binary}")
if(to_binary MATCHES "[ :#%$;]")
  message(FATAL_ERROR "make cannot build kgc in '${to_binary}'. Choose a build folder whose path "
                      "from kgc's sources has no space and none of : # % $ ;")
endif()

# The targets' flags depend on which passes work, so those are built now.
foreach(language C CXX)
  if(CMAKE_${language}_COMPILER_LOADED)
    separate_arguments(arguments UNIX_COMMAND "${CMAKE_${language}_COMPILER_ARG1}")
    execute_process(COMMAND "${PROJECT_SOURCE_DIR}/compilers/build-pass" "${passes}"
                            "${CMAKE_${language}_COMPILER}" ${arguments})
  endif()
endforeach()
file(GLOB pass_sources compilers/*pp)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/kgc.h ${pass_sources})

# The project's own make must not hand its variables down.
add_custom_target(kgc-libraries
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MAKELEVEL --unset=MFLAGS
          "${KGC_MAKE}" --silent libraries "BUILD=${to_binary}/${flags_id}"
          "PASS_BUILD=${to_binary}/passes" "CC=${cc}" "AR=${CMAKE_AR}" "CFLAGS=${KGC_CFLAGS}"
          CPPFLAGS= LDFLAGS= SANITIZE=
  WORKING_DIRECTORY "${real_source}"
  BYPRODUCTS "${build}/${soname}" "${build}/libkgc.a"
  COMMENT "Building kgc"
  VERBATIM)

include(packaging/kgc-targets.cmake)
_kgc_add_targets(GLOBAL
  SHARED "${build}/${soname}"
  SONAME ${soname}
  STATIC "${build}/libkgc.a"
  INCLUDE "${PROJECT_SOURCE_DIR}/include"
  PASSES "${passes}"
  PASS_FLAGS "${PROJECT_SOURCE_DIR}/compilers/pass-flags"
  THREADS -pthread)
add_dependencies(kgc::kgc kgc-libraries)
add_dependencies(kgc::static kgc-libraries)
