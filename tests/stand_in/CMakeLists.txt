# The shipped CUDA back end, compiled by the host's compiler over a stand-in for the runtime. Tests look for
# it in the folder of their program.
find_package(Boost REQUIRED COMPONENTS context)
find_library(BLAS_LIBRARY blas PATH_SUFFIXES blas REQUIRED)  # the reference one, which is small enough for the GPU kit
file(GLOB device_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
set_source_files_properties(${device_sources} PROPERTIES LANGUAGE CXX)
add_lyapsim_module(lyapsim_stand_in ${device_sources} grid.cpp runtime.cpp compiled_kernels.cpp)
target_include_directories(lyapsim_stand_in PRIVATE .)
target_include_directories(lyapsim_stand_in SYSTEM PRIVATE ${cuda_headers})
target_compile_definitions(lyapsim_stand_in PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP)
target_compile_options(lyapsim_stand_in PRIVATE ${light_optimisation} -fno-semantic-interposition)
target_link_libraries(lyapsim_stand_in PRIVATE lyapsim_cuda_driver "$<FILTER:$<TARGET_OBJECTS:lyapsim_base>,EXCLUDE,unity_linear_algebra>"
                      Boost::context ${BLAS_LIBRARY})
add_dependencies(lyapsim_stand_in lyapsim_base)
# It finds a kernel's name among its own symbols.
target_link_options(lyapsim_stand_in PRIVATE -Wl,-Bsymbolic)
set_target_properties(lyapsim_stand_in PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 CXX_VISIBILITY_PRESET default)
