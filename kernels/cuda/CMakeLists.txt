set(LYAPSIM_CUDA_ARCHITECTURES 75 80 90 100 120 CACHE STRING "GPU code to build; each serves its later minor versions too")
if(CMAKE_CUDA_COMPILER_VERSION VERSION_LESS 12.8)
  list(REMOVE_ITEM LYAPSIM_CUDA_ARCHITECTURES 100 120)
endif()
list(TRANSFORM LYAPSIM_CUDA_ARCHITECTURES PREPEND sm_ OUTPUT_VARIABLE code)
list(JOIN code "," code)
# All code comes from one PTX, which ships too, for later GPUs.
add_library(lyapsim_architectures INTERFACE)
target_compile_options(lyapsim_architectures INTERFACE
  "$<$<COMPILE_LANGUAGE:CUDA>:--generate-code=arch=compute_75,code=[${code},compute_75];-Xfatbin=-compress-all>")

add_lyapsim_module(lyapsim_cuda rules.cu fast_paths.cu path.cu runtime.cu statistics.cu histograms.cu record.cu
                   platform/compiled_kernels.cpp platform/libraries.cpp)
set_target_properties(lyapsim_cuda PROPERTIES CUDA_ARCHITECTURES OFF CUDA_VISIBILITY_PRESET hidden)
set(nvcc_options --fmad=false --ptxas-options=--warn-on-spills --compiler-options=-ffp-contract=off,-O1)
if(LYAPSIM_WARNINGS_ARE_ERRORS)
  list(APPEND nvcc_options --Werror=all-warnings)  # and so a kernel that spills registers stops the build
endif()
target_compile_options(lyapsim_cuda PRIVATE "$<$<COMPILE_LANGUAGE:CUDA>:${nvcc_options}>")
target_include_directories(lyapsim_cuda PRIVATE platform)
target_link_libraries(lyapsim_cuda PRIVATE lyapsim_architectures lyapsim_cuda_driver CUDA::toolkit ${CMAKE_DL_LIBS})
# It loads cuBLAS and NVRTC when it needs them.
get_filename_component(cuda_libraries ${CUDA_cublas_LIBRARY} DIRECTORY)
set_target_properties(lyapsim_cuda PROPERTIES BUILD_RPATH ${cuda_libraries} INSTALL_RPATH ${cuda_libraries})
ship_module(lyapsim_cuda)
