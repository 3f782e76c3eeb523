# How the project's own code is compiled. Multiply-adds are fused only where the source says so, and Eigen stays on one
# thread, so that results repeat to the bit.
add_library(lyapsim_internal INTERFACE)
target_include_directories(lyapsim_internal INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(lyapsim_internal INTERFACE EIGEN_DONT_PARALLELIZE LYAPSIM_VERSION="${PROJECT_VERSION}")
set(host_options -ffp-contract=off -Wall -Wextra -Wpedantic -Wno-missing-field-initializers)
if(LYAPSIM_WARNINGS_ARE_ERRORS)
  list(APPEND host_options -Werror)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  list(APPEND host_options -Wno-restrict)  # false alarms in std::string: GCC bug 105329
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  list(APPEND host_options --param=ggc-min-heapsize=1000000)  # in kB: collecting garbage sooner takes a tenth of GCC's time
endif()
target_compile_options(lyapsim_internal INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${host_options}>")
target_link_libraries(lyapsim_internal INTERFACE fmt::fmt Eigen3::Eigen)

# For code whose time does not matter, and whose compilation is long.
set(light_optimisation $<$<CONFIG:Release>:-O1>)
if(LYAPSIM_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
  # These checks double the time that Eigen takes to compile, and AddressSanitizer catches most of their faults.
  set(light_checks -fno-sanitize=null,alignment,vptr,pointer-overflow,object-size -fno-sanitize-address-use-after-scope)
endif()

# A part of the library. Its files are compiled as one, which instantiates Eigen's templates only once. Each function
# has its own section, so that a program can leave out those that it never calls.
function(add_part name)
  add_library(lyapsim_${name} OBJECT ${ARGN})
  set_target_properties(lyapsim_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_options(lyapsim_${name} PRIVATE $<$<CONFIG:Release>:-O2 -ffunction-sections> ${light_checks})
  target_link_libraries(lyapsim_${name} PRIVATE lyapsim_internal)
  target_sources(lyapsim_library PRIVATE $<TARGET_OBJECTS:lyapsim_${name}>)
endfunction()

# A part that the program loads only when it needs it.
function(add_lyapsim_module name)
  add_library(${name} MODULE ${ARGN})
  set_target_properties(${name} PROPERTIES CXX_VISIBILITY_PRESET hidden LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_link_libraries(${name} PRIVATE lyapsim_internal)
endfunction()

function(ship_module name)
  add_dependencies(lyapsim_modules ${name})
  if(SKBUILD)  # beside the extension module, where the library looks first
    install(TARGETS ${name} LIBRARY DESTINATION lyapsim)
  else()
    install(TARGETS ${name} LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/lyapsim)
  endif()
endfunction()
