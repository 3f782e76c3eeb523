add_executable(lyapsim cli/main.cpp cli/arguments.cpp cli/progress_bar.cpp)
target_link_libraries(lyapsim PRIVATE lyapsim::lyapsim lyapsim_internal CLI11::CLI11)
set_target_properties(lyapsim PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
