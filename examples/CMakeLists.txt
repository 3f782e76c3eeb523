add_executable(machine_repair machine_repair.cpp)
target_link_libraries(machine_repair PRIVATE lyapsim::lyapsim)
