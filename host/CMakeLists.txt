# A target for each folder. Each of its units is some of its subfolders, which are compiled as one file.
function(add_folder name)
  add_part(${name})
  set_target_properties(lyapsim_${name} PROPERTIES UNITY_BUILD_MODE GROUP)
  target_link_libraries(lyapsim_${name} PRIVATE Boost::headers)
endfunction()
function(add_unit name unit)
  list(TRANSFORM ARGN REPLACE "(.+)" "${name}/\\1/*.cpp" OUTPUT_VARIABLE patterns)
  list(TRANSFORM patterns REPLACE "/\\./" "/")
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  target_sources(lyapsim_${name} PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${unit})
endfunction()

foreach(name theory base simulate model judge io equations api)
  add_folder(${name})
endforeach()
add_unit(base linear_algebra linear_algebra)
add_unit(base text text system)
add_unit(equations all .)
add_unit(model all problems algorithms)
# Theory is the slowest to compile. Apart, an edit to one of these takes under 20 s. Together, they take a quarter less.
set(parts_of_theory linearising moments built_in written_step written)
if(LYAPSIM_SANITIZE)
  add_unit(theory all . control ${parts_of_theory})
else()
  foreach(unit ${parts_of_theory})
    add_unit(theory ${unit} ${unit})
  endforeach()
  add_unit(theory control . control)
endif()
add_unit(simulate drivers . cpu reference statistics)
add_unit(simulate plan plan)
add_unit(judge all . verdicts)
add_unit(io read read)
add_unit(io store checkpoint_files result_files report)
add_unit(api all . cluster)

# Apart from the rest, so that editing a rule compiles none of that again.
set_source_files_properties(model/algorithms/built_in_rules.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Their loops over lanes are worth vectorising.
set_source_files_properties(equations/evaluator.cpp model/problems/draws.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                            COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3;-fno-math-errno;-fno-trapping-math>")
include(../cmake/embed.cmake)
file(GLOB_RECURSE embedded CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ../gallery/*.rule ../gallery/*.problem
     ../kernels/core/*.hpp ../kernels/spaces/*.hpp ../kernels/rules/*.hpp ../kernels/cpu/generated/*.hpp
     ../kernels/cuda/device/*.hpp ../kernels/cuda/*.cuh)
write_embedded(${PROJECT_BINARY_DIR}/generated/embedded.cpp ${embedded})
target_sources(lyapsim_base PRIVATE ${PROJECT_BINARY_DIR}/generated/embedded.cpp)

foreach(target lyapsim_api lyapsim_equations lyapsim_io)
  target_compile_options(${target} PRIVATE ${light_optimisation})
  target_link_libraries(${target} PRIVATE nlohmann_json::nlohmann_json PkgConfig::LIBZIP PkgConfig::TOML ZLIB::ZLIB)
endforeach()
target_compile_options(lyapsim_judge PRIVATE ${light_optimisation})
target_link_libraries(lyapsim_simulate PRIVATE hwy::hwy OpenMP::OpenMP_CXX)
target_link_libraries(lyapsim_library PRIVATE PkgConfig::LIBZIP PkgConfig::MAGIC PkgConfig::TOML ZLIB::ZLIB unistring hwy::hwy
                      OpenMP::OpenMP_CXX ${CMAKE_DL_LIBS})
# One file alone knows the instruction sets, so that choosing others compiles little again.
set_source_files_properties(simulate/cpu/builds.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
foreach(name ${instruction_sets})
  string(TOUPPER LYAPSIM_HAS_${name} built)
  set_property(SOURCE simulate/cpu/builds.cpp APPEND PROPERTY COMPILE_DEFINITIONS ${built})
endforeach()

file(RELATIVE_PATH modules_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/lyapsim)
target_compile_definitions(lyapsim_base PRIVATE
  LYAPSIM_MODULES="${CMAKE_INSTALL_FULL_LIBDIR}/lyapsim" LYAPSIM_MODULES_FROM_PROGRAM="${modules_from_program}")

# The CUDA module is these files, its kernels, and a copy of the plan's unit.
file(GLOB cuda_driver CONFIGURE_DEPENDS simulate/cuda/*.cpp)
add_library(lyapsim_cuda_driver INTERFACE)
target_sources(lyapsim_cuda_driver INTERFACE ${cuda_driver})
target_link_libraries(lyapsim_cuda_driver INTERFACE "$<FILTER:$<TARGET_OBJECTS:lyapsim_simulate>,INCLUDE,unity_plan>")
add_dependencies(lyapsim_cuda_driver lyapsim_simulate)

find_package(MPI QUIET COMPONENTS C)
if(LYAPSIM_MPI AND MPI_C_FOUND)
  add_lyapsim_module(lyapsim_mpi api/cluster/mpi/module.cpp)
  target_compile_definitions(lyapsim_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_link_libraries(lyapsim_mpi PRIVATE MPI::MPI_C)
  ship_module(lyapsim_mpi)
endif()

pkg_check_modules(MATIO QUIET IMPORTED_TARGET matio hdf5)
if(LYAPSIM_MATLAB AND MATIO_FOUND)
  add_lyapsim_module(lyapsim_matlab io/read/matlab/module.cpp)
  target_link_libraries(lyapsim_matlab PRIVATE PkgConfig::MATIO)
  ship_module(lyapsim_matlab)
endif()
