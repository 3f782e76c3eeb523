# The extension module. A wheel needs it; any other build only defines it, if it finds nanobind, for the linters.
find_package(Python 3.11 QUIET COMPONENTS Interpreter Development.Module)
if(Python_FOUND)
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  find_package(nanobind CONFIG QUIET)
endif()
if(NOT nanobind_FOUND)
  if(SKBUILD)
    message(FATAL_ERROR "The Python package needs Python's headers. On Debian or Ubuntu, run: sudo apt install python3-dev")
  endif()
  return()
endif()

nanobind_add_module(lyapsim_python NB_SUPPRESS_WARNINGS bindings/core.cpp bindings/spelling.cpp)
set_target_properties(lyapsim_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(lyapsim_python PRIVATE lyapsim_cli lyapsim::lyapsim lyapsim_internal)
# Another extension in the same process may have other versions of Eigen or fmt.
target_link_options(lyapsim_python PRIVATE -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/bindings/exports.map)
add_dependencies(lyapsim_python lyapsim_modules)
if(SKBUILD)
  install(TARGETS lyapsim_python LIBRARY DESTINATION lyapsim)
endif()
