cmake_minimum_required(VERSION 3.13)
project(client C)

find_package(kgc 99 QUIET)
if(kgc_FOUND)
  message(FATAL_ERROR "kgc passed for a later version than it is")
endif()
find_package(kgc 0.1 REQUIRED)

add_executable(shared client.c)
target_link_libraries(shared kgc::kgc)
add_executable(static client.c)
target_link_libraries(static kgc::static)
