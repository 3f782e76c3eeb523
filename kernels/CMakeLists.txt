target_sources(lyapsim_library PRIVATE plan.cpp cpu/simulator.cpp reference/reference.cpp)
target_link_libraries(lyapsim_library PRIVATE hwy::hwy OpenMP::OpenMP_CXX)

# Compiles the CPU kernels for one instruction set. They are optimised in every build type, since only inlining keeps
# their instructions out of functions that the linker shares. The automatic vectoriser would only move addresses out
# of the scalar registers that need them.
function(add_cpu_kernels name)
  add_library(lyapsim_${name} OBJECT cpu/kernels.cpp)
  target_compile_definitions(lyapsim_${name} PRIVATE LYAPSIM_KERNELS=${name}_kernels ${processor})
  target_compile_options(lyapsim_${name} PRIVATE ${ARGN} -fno-tree-vectorize $<IF:$<BOOL:${LYAPSIM_SANITIZE}>,-O1,-O3>)
  target_link_libraries(lyapsim_${name} PRIVATE lyapsim_internal hwy::hwy)
  target_sources(lyapsim_library PRIVATE $<TARGET_OBJECTS:lyapsim_${name}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(processor LYAPSIM_X86)
  target_compile_definitions(lyapsim_library PRIVATE LYAPSIM_X86)
  set(sse4 -msse4.2 -mpclmul -maes)
  set(avx2 ${sse4} -mavx2 -mbmi -mbmi2 -mfma -mf16c)
  add_cpu_kernels(sse4 ${sse4})
  add_cpu_kernels(avx2 ${avx2})
  add_cpu_kernels(avx512 ${avx2} -mavx512f -mavx512vl -mavx512dq -mavx512bw)
endif()
add_cpu_kernels(portable)
