nanobind_add_module(paco_kernel NB_STATIC NOMINSIZE module.cpp prime_tables.cpp radices.cpp tables.cpp)
set_target_properties(paco_kernel PROPERTIES OUTPUT_NAME _native)

# Contraction is off because the compiler would fuse differently on different paths; simd.hpp fuses by hand.
function(add_instruction_set name vector_bytes)
  add_library(paco_kernel_${name} OBJECT isa.cpp)
  set_target_properties(paco_kernel_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_compile_definitions(paco_kernel_${name} PRIVATE PACO_ISA=${name} PACO_VECTOR_BYTES=${vector_bytes})
  target_compile_options(paco_kernel_${name} PRIVATE -O2 -ffp-contract=off ${ARGN})
  target_link_libraries(paco_kernel PRIVATE paco_kernel_${name})
endfunction()

add_instruction_set(baseline 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_instruction_set(avx2 32 -mavx2 -mfma)
  add_instruction_set(avx512 64 -mavx512f -mfma)
endif()

install(TARGETS paco_kernel LIBRARY DESTINATION paco_ooc/kernel)
