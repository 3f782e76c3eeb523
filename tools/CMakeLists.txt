add_executable(lyapsim cli/main.cpp cli/arguments.cpp cli/commands.cpp cli/progress_bar.cpp cli/signals.cpp)
target_link_libraries(lyapsim PRIVATE lyapsim::lyapsim lyapsim_internal CLI11::CLI11)
target_compile_options(lyapsim PRIVATE ${light_optimisation})
add_dependencies(lyapsim lyapsim_modules)
set_target_properties(lyapsim PROPERTIES UNITY_BUILD ON RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_custom_command(TARGET lyapsim POST_BUILD BYPRODUCTS ${PROJECT_BINARY_DIR}/lyapsim.1
                   COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/manual $<TARGET_FILE:lyapsim> ${PROJECT_BINARY_DIR}/lyapsim.1)
