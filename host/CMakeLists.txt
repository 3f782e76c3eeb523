function(add_folders name)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  add_layer(${name} ${sources})
  target_link_libraries(lyapsim_${name} PRIVATE Boost::headers)
endfunction()

add_folders(theory theory theory/linearising theory/moments theory/built_in theory/written theory/control statistics)
add_folders(linear_algebra linear_algebra)
add_folders(problems problems)
add_folders(equations equations)
add_folders(simulation simulation analysis api)
target_link_libraries(lyapsim_simulation PRIVATE OpenMP::OpenMP_CXX)
add_folders(cluster checkpoint_files cluster)
add_folders(input input)
add_folders(report result_files report)
add_folders(text text system)
add_folders(plan plan)  # of which the CUDA module holds a copy
# Apart from those, so that editing a rule compiles none of them again.
add_layer(rules algorithms/built_in_rules.cpp)
target_sources(lyapsim_theory PRIVATE algorithms/rule_recursions.cpp algorithms/written.cpp)

# Their loops over lanes are worth vectorising.
set_source_files_properties(equations/evaluator.cpp problems/draws.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                            COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3;-fno-math-errno;-fno-trapping-math>")
include(../cmake/embed.cmake)
file(GLOB embedded CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ../gallery/*.rule ../gallery/*.problem ../kernels/written/*.hpp)
write_embedded(${PROJECT_BINARY_DIR}/generated/embedded.cpp ${embedded})
target_sources(lyapsim_text PRIVATE ${PROJECT_BINARY_DIR}/generated/embedded.cpp)

foreach(target lyapsim_cluster lyapsim_equations lyapsim_input lyapsim_report)
  target_compile_options(${target} PRIVATE ${light_optimisation})
  target_link_libraries(${target} PRIVATE nlohmann_json::nlohmann_json PkgConfig::LIBZIP PkgConfig::TOML ZLIB::ZLIB)
endforeach()
target_link_libraries(lyapsim_library PRIVATE PkgConfig::LIBZIP PkgConfig::MAGIC PkgConfig::TOML ZLIB::ZLIB unistring ${CMAKE_DL_LIBS})

file(RELATIVE_PATH modules_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/lyapsim)
target_compile_definitions(lyapsim_text PRIVATE
  LYAPSIM_MODULES="${CMAKE_INSTALL_FULL_LIBDIR}/lyapsim" LYAPSIM_MODULES_FROM_PROGRAM="${modules_from_program}")

find_package(MPI QUIET COMPONENTS C)
if(LYAPSIM_MPI AND MPI_C_FOUND)
  add_lyapsim_module(lyapsim_mpi cluster/mpi/module.cpp)
  target_compile_definitions(lyapsim_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_link_libraries(lyapsim_mpi PRIVATE MPI::MPI_C)
  ship_module(lyapsim_mpi)
endif()

pkg_check_modules(MATIO QUIET IMPORTED_TARGET matio hdf5)
if(LYAPSIM_MATLAB AND MATIO_FOUND)
  add_lyapsim_module(lyapsim_matlab input/matlab/module.cpp)
  target_link_libraries(lyapsim_matlab PRIVATE PkgConfig::MATIO)
  ship_module(lyapsim_matlab)
endif()
