find_package(GTest REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter)
include(GoogleTest)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_executable(lyapsim_tests ${sources})
target_compile_definitions(lyapsim_tests PRIVATE LYAPSIM_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
target_link_libraries(lyapsim_tests PRIVATE
  lyapsim::lyapsim lyapsim_internal GTest::gmock_main nlohmann_json::nlohmann_json)
# Tests that simulate the paper's experiment at full size are too slow under the sanitizers.
gtest_discover_tests(lyapsim_tests TEST_FILTER "-Long*" NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60)
gtest_discover_tests(lyapsim_tests TEST_FILTER "Long*" NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60 PROPERTIES LABELS long)

find_package(CUDAToolkit QUIET)
if(CUDAToolkit_FOUND)
  target_compile_definitions(lyapsim_tests PRIVATE LYAPSIM_HAS_CURAND)
  target_include_directories(lyapsim_tests SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  add_test(NAME Rules.CompileForTheGpu
           COMMAND ${CUDAToolkit_NVCC_EXECUTABLE} -std=c++20 -arch=sm_75 --fmad=false -Werror all-warnings -ptx
                   -I${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR}/kernels/rules_on_gpu.cu -o rules_on_gpu.ptx)
  set_tests_properties(Rules.CompileForTheGpu PROPERTIES LABELS long)
endif()

add_test(NAME Example.MachineRepair COMMAND machine_repair)
set_tests_properties(Example.MachineRepair PROPERTIES PASS_REGULAR_EXPRESSION "snr[^\n]*agrees" LABELS long)

if(NOT LYAPSIM_SANITIZE)
  add_test(NAME Kernels.ShareNoSymbolsBetweenInstructionSets
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/kernels/check_symbols $<TARGET_FILE:lyapsim_library>)
endif()

file(GLOB scripts CONFIGURE_DEPENDS tools/test_*.py)
foreach(script ${scripts})
  cmake_path(GET script STEM name)
  add_test(NAME CommandLine.${name} COMMAND Python3::Interpreter -B ${script})
  set_tests_properties(CommandLine.${name} PROPERTIES ENVIRONMENT LYAPSIM=$<TARGET_FILE:lyapsim>)
endforeach()
