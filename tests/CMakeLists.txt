find_package(GTest REQUIRED)
include(GoogleTest)

# A test program finds its data and modules beside itself, so that it can be moved.
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/tests/data ${PROJECT_BINARY_DIR}/test-data SYMBOLIC)

file(GLOB sources CONFIGURE_DEPENDS */*_test.cpp support/*.cpp)
add_executable(lyapsim_tests ${sources})
add_dependencies(lyapsim_tests lyapsim_modules machine_repair)
set_target_properties(lyapsim_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 12 RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_options(lyapsim_tests PRIVATE -O0 ${light_checks})  # their time goes in the library
if(NOT LYAPSIM_SANITIZE)  # but for that of drawing millions of Gaussians
  set_source_files_properties(statistics/verdict_test.cpp PROPERTIES COMPILE_OPTIONS -O1)
endif()
target_link_libraries(lyapsim_tests PRIVATE lyapsim::lyapsim lyapsim_internal GTest::gmock_main nlohmann_json::nlohmann_json)
# The linker keeps the first copy of each template's function, which must be the library's optimised one.
target_link_options(lyapsim_tests PRIVATE LINKER:--whole-archive,$<TARGET_FILE:lyapsim_library>,--no-whole-archive)
# Tests with Long in their names take too long under the sanitizers. Those with Extended are left to CI and to --full.
function(add_tests_of target)
  gtest_discover_tests(${target} TEST_FILTER "-*Long*:*Extended*" NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60)
  gtest_discover_tests(${target} TEST_FILTER "*Long*" NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60 PROPERTIES LABELS long)
  gtest_discover_tests(${target} TEST_FILTER "*Extended*" NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60 PROPERTIES LABELS extended)
endfunction()
add_tests_of(lyapsim_tests)

add_executable(lyapsim_calibration EXCLUDE_FROM_ALL calibration/main.cpp support/calibration.cpp support/random_problems.cpp)
set_target_properties(lyapsim_calibration PROPERTIES UNITY_BUILD ON RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_compile_options(lyapsim_calibration PRIVATE -O0)
target_link_libraries(lyapsim_calibration PRIVATE lyapsim::lyapsim lyapsim_internal CLI11::CLI11)

if(XBYAK_INCLUDE_DIR)
  target_compile_definitions(lyapsim_tests PRIVATE LYAPSIM_HAS_XBYAK)
endif()

if(CUDAToolkit_FOUND)
  target_compile_definitions(lyapsim_tests PRIVATE LYAPSIM_HAS_CURAND)
  target_include_directories(lyapsim_tests SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  set(cuda_headers ${CUDAToolkit_INCLUDE_DIRS})
  list(TRANSFORM CUDAToolkit_INCLUDE_DIRS APPEND /cccl OUTPUT_VARIABLE cccl)
  list(APPEND cuda_headers ${cccl})
  add_subdirectory(stand_in)
  add_dependencies(lyapsim_tests lyapsim_stand_in)
endif()

# Apart, since only these tests need NVRTC and the source.
if(CUDAToolkit_FOUND AND NOT LYAPSIM_SANITIZE)
  add_executable(lyapsim_nvrtc_tests kernels/nvrtc_checks.cpp kernels/gaussians_checks.cpp
                 ${PROJECT_SOURCE_DIR}/kernels/cuda/platform/compiled_kernels.cpp
                 ${PROJECT_SOURCE_DIR}/kernels/cuda/platform/libraries.cpp)
  set(folders ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/kernels/cuda/platform ${cuda_headers})
  list(JOIN folders ":" folders)
  target_compile_definitions(lyapsim_nvrtc_tests PRIVATE LYAPSIM_DEVICE_INCLUDES="${folders}" LYAPSIM_SOURCE="${PROJECT_SOURCE_DIR}")
  target_include_directories(lyapsim_nvrtc_tests SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  target_include_directories(lyapsim_nvrtc_tests PRIVATE stand_in)
  add_dependencies(lyapsim_nvrtc_tests lyapsim_modules)
  set_target_properties(lyapsim_nvrtc_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_compile_options(lyapsim_nvrtc_tests PRIVATE -O0)
  # CUDA::nvrtc would ask for a driver.
  target_link_libraries(lyapsim_nvrtc_tests PRIVATE lyapsim::lyapsim lyapsim_internal GTest::gmock_main ${CUDA_nvrtc_LIBRARY})
  add_tests_of(lyapsim_nvrtc_tests)
endif()

if(NOT LYAPSIM_SANITIZE)
  add_library(lyapsim_faults MODULE faults/faults.cpp)
  target_link_libraries(lyapsim_faults PRIVATE ${CMAKE_DL_LIBS})
  add_test(NAME Example.MachineRepair COMMAND machine_repair)
  set_tests_properties(Example.MachineRepair PROPERTIES PASS_REGULAR_EXPRESSION "snr[^\n]*agrees")
endif()
if(NOT LYAPSIM_SANITIZE AND portable IN_LIST instruction_sets)
  add_test(NAME Kernels.ShareNoSymbolsBetweenInstructionSets
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/kernels/check_symbols $<TARGET_FILE:lyapsim_library>)
endif()

if(TARGET lyapsim_gpu_kernels)
  add_dependencies(lyapsim_tests lyapsim_gpu_kernels)
endif()

function(has_numpy result candidate)
  execute_process(COMMAND ${candidate} -c "import numpy" RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(status)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
find_program(LYAPSIM_PYTHON python3 VALIDATOR has_numpy REQUIRED)

# Each Python test is one of CTest's own, so that a skip shows as a skip. Their compiled modules are kept outside the
# source, and NumPy keeps to one thread, since its others spin while they wait.
set(python_variables LYAPSIM=$<TARGET_FILE:lyapsim> LYAPSIM_BUILD=${PROJECT_BINARY_DIR}
                     PYTHONPYCACHEPREFIX=${PROJECT_BINARY_DIR}/pycache OPENBLAS_NUM_THREADS=1)
file(GLOB scripts CONFIGURE_DEPENDS architecture/test_*.py tools/test_*.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${scripts})
foreach(script ${scripts})
  file(STRINGS ${script} lines REGEX "^class |^    def test_" ENCODING UTF-8)
  foreach(line ${lines})
    if(line MATCHES "^class ([A-Za-z]+)")
      set(class ${CMAKE_MATCH_1})
    elseif(line MATCHES "def (test_[a-z0-9_]+)")
      set(name ${class}.${CMAKE_MATCH_1})
      add_test(NAME ${name} COMMAND ${LYAPSIM_PYTHON} ${script} ${name})
      set_tests_properties(${name} PROPERTIES SKIP_REGULAR_EXPRESSION "OK \\(skipped" ENVIRONMENT "${python_variables}")
      if(name MATCHES "test_extended")
        set_tests_properties(${name} PROPERTIES LABELS extended)
      elseif(NOT script MATCHES "test_(containers|results)")
        set_tests_properties(${name} PROPERTIES LABELS long)
      endif()
    endif()
  endforeach()
endforeach()
