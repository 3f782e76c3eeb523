add_part(cpu cpu/generic/branchless_alias.cpp cpu/fast_paths/compiled_pass.cpp cpu/fast_paths/tables.cpp)

# Compiles the CPU kernels for one instruction set. They are optimised in every build type, since only inlining keeps
# their instructions out of functions that the linker shares. Vectorising straight code would only move addresses
# out of the scalar registers that need them.
function(add_cpu_kernels name optimisation)
  if(NOT name IN_LIST instruction_sets)
    return()
  endif()
  add_library(lyapsim_${name}_flags INTERFACE)
  target_compile_definitions(lyapsim_${name}_flags INTERFACE LYAPSIM_GENERIC_KERNELS=${name}_generic_kernels
                             LYAPSIM_FAST_PATHS=${name}_fast_paths LYAPSIM_PATH_KERNELS=${name}_path_kernels)
  target_compile_options(lyapsim_${name}_flags INTERFACE
                         ${ARGN} -fno-tree-slp-vectorize $<IF:$<BOOL:${LYAPSIM_SANITIZE}>,-Og,${optimisation}>)
  target_link_libraries(lyapsim_${name}_flags INTERFACE lyapsim_internal hwy::hwy)
  add_library(lyapsim_${name} OBJECT cpu/generic/kernels.cpp cpu/generic/path.cpp cpu/fast_paths/kernels.cpp)
  target_link_libraries(lyapsim_${name} PRIVATE lyapsim_${name}_flags)
  target_sources(lyapsim_library PRIVATE $<TARGET_OBJECTS:lyapsim_${name}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx2 -msse4.2 -mpclmul -maes -mavx2 -mbmi -mbmi2 -mfma -mf16c)
  # GCC otherwise copies a struct of vectors 16 bytes at a time, and the load that follows waits for those stores.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-mmove-max=256 LYAPSIM_HAS_MOVE_MAX)
  set(whole_copies $<$<BOOL:${LYAPSIM_HAS_MOVE_MAX}>:-mmove-max=256 -mstore-max=256>)
  find_path(XBYAK_INCLUDE_DIR xbyak/xbyak.h)
  if(XBYAK_INCLUDE_DIR)
    target_include_directories(lyapsim_cpu SYSTEM PRIVATE ${XBYAK_INCLUDE_DIR})
    target_compile_definitions(lyapsim_cpu PRIVATE LYAPSIM_HAS_XBYAK)
  else()
    message(WARNING "Without Xbyak (Debian's libxbyak-dev), long runs of tabular PolSA take about 1.5 times as long.")
  endif()
  add_cpu_kernels(avx2 -O3 ${avx2} ${whole_copies})
  add_cpu_kernels(avx512 -O3 ${avx2} -mavx512f -mavx512vl -mavx512dq -mavx512bw)
  add_cpu_kernels(portable -O1)  # for processors that are too old to be fast
else()
  add_cpu_kernels(portable -O3)
endif()

if(with_cuda AND CMAKE_CUDA_COMPILER AND NOT LYAPSIM_SANITIZE)
  add_subdirectory(cuda)
endif()
