cmake_minimum_required(VERSION 3.25)
project(lyapsim VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Monte Carlo covariances of stochastic approximation, set against Lyapunov theory")

option(LYAPSIM_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(LYAPSIM_WARNINGS_ARE_ERRORS "Stop the build at a warning" OFF)
option(LYAPSIM_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Boost 1.74 REQUIRED)
find_package(CLI11 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(hwy REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(OpenMP REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(LIBZIP REQUIRED IMPORTED_TARGET libzip)

# How the project's own code is compiled. Multiply-adds are fused only where the source says so, and Eigen stays on one
# thread, so that results repeat to the bit.
add_library(lyapsim_internal INTERFACE)
target_include_directories(lyapsim_internal INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(lyapsim_internal INTERFACE EIGEN_DONT_PARALLELIZE)
target_compile_options(lyapsim_internal INTERFACE
  -ffp-contract=off -Wall -Wextra -Wpedantic -Wno-missing-field-initializers
  $<$<BOOL:${LYAPSIM_WARNINGS_ARE_ERRORS}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  target_compile_options(lyapsim_internal INTERFACE -Wno-restrict)  # false alarms in std::string: GCC bug 105329
endif()
target_link_libraries(lyapsim_internal INTERFACE fmt::fmt Eigen3::Eigen)
if(LYAPSIM_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

add_library(lyapsim_library STATIC)
add_library(lyapsim::lyapsim ALIAS lyapsim_library)
set_target_properties(lyapsim_library PROPERTIES OUTPUT_NAME lyapsim)
target_include_directories(lyapsim_library PUBLIC include)
target_compile_features(lyapsim_library PUBLIC cxx_std_20)
target_link_libraries(lyapsim_library PRIVATE lyapsim_internal)

add_subdirectory(kernels)
add_subdirectory(host)
add_subdirectory(tools)
add_subdirectory(examples)
if(LYAPSIM_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
