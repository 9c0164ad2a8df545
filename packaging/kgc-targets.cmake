# Defines kgc::kgc, the shared library, and kgc::static, for an installation or for a source tree.
#
#   SHARED, SONAME, STATIC  the libraries
#   INCLUDE                 the folder of the headers
#   PASSES, PASS_FLAGS      the folder of the compiler passes, and the script that chooses one
#   THREADS                 what to link for threads
#   GLOBAL                  makes the targets visible in every directory
function(_kgc_add_targets)
  cmake_parse_arguments(PARSE_ARGV 0 arg GLOBAL
                        "SHARED;SONAME;STATIC;INCLUDE;PASSES;PASS_FLAGS;THREADS" "")

  # Each language's compiler gets the pass that fits it.
  set(flags "")
  set(link_flags "")
  foreach(language C CXX)
    if(NOT CMAKE_${language}_COMPILER_LOADED)
      continue()
    endif()
    separate_arguments(arguments UNIX_COMMAND "${CMAKE_${language}_COMPILER_ARG1}")
    execute_process(
      COMMAND "${arg_PASS_FLAGS}" "${arg_PASSES}" "${CMAKE_${language}_COMPILER}" ${arguments}
      OUTPUT_VARIABLE flag OUTPUT_STRIP_TRAILING_WHITESPACE
      ERROR_VARIABLE notice ERROR_STRIP_TRAILING_WHITESPACE)
    list(APPEND flags "$<$<COMPILE_LANGUAGE:${language}>:${flag}>")
    # With it, gcc's link-time optimiser makes better code.
    if(flag MATCHES "^-fplugin=" AND NOT CMAKE_VERSION VERSION_LESS 3.18)
      list(APPEND link_flags "$<$<LINK_LANGUAGE:${language}>:${flag}>")
    endif()
    get_property(has_told GLOBAL PROPERTY _kgc_has_told)
    if(notice AND NOT has_told)
      message("${notice}")
      set_property(GLOBAL PROPERTY _kgc_has_told TRUE)
    endif()
  endforeach()

  set(scope "")
  if(arg_GLOBAL)
    set(scope GLOBAL)
  endif()

  add_library(kgc::kgc SHARED IMPORTED ${scope})
  set_target_properties(kgc::kgc PROPERTIES
    IMPORTED_LOCATION "${arg_SHARED}"
    IMPORTED_SONAME "${arg_SONAME}"
    INTERFACE_LINK_LIBRARIES "${arg_THREADS}")

  add_library(kgc::static STATIC IMPORTED ${scope})
  set_target_properties(kgc::static PROPERTIES
    IMPORTED_LOCATION "${arg_STATIC}"
    INTERFACE_LINK_LIBRARIES "uring;${arg_THREADS}")

  set_target_properties(kgc::kgc kgc::static PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${arg_INCLUDE}"
    INTERFACE_COMPILE_OPTIONS "${flags}"
    INTERFACE_LINK_OPTIONS "${link_flags}")

  # CMake rejects a feature of a language that the project has not enabled.
  if(CMAKE_CXX_COMPILER_LOADED)
    set_target_properties(kgc::kgc kgc::static PROPERTIES INTERFACE_COMPILE_FEATURES cxx_std_17)
  endif()
endfunction()
