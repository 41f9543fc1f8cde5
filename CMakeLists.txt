cmake_minimum_required(VERSION 3.18)
project(paco_ooc LANGUAGES CXX)

# The kernel converts between vector types with __builtin_convertvector.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 9)
  message(FATAL_ERROR
          "paco-ooc needs GCC 9 or later, or Clang, and ${CMAKE_CXX_COMPILER} is GCC ${CMAKE_CXX_COMPILER_VERSION}. "
          "Load a newer compiler (`module load gcc`, or a gcc-toolset on RHEL 8), name it in CXX, and install again.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

add_subdirectory(paco_ooc/kernel)
add_subdirectory(paco_ooc/transfer)
