file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
target_sources(lyapsim_library PRIVATE ${sources})
target_compile_definitions(lyapsim_library PRIVATE LYAPSIM_VERSION="${PROJECT_VERSION}")
target_link_libraries(lyapsim_library PRIVATE Boost::headers nlohmann_json::nlohmann_json PkgConfig::LIBZIP)
