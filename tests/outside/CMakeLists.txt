# A program of someone else's, which takes lyapsim as an installed package, or from the git URL that it is given.
cmake_minimum_required(VERSION 3.25)
project(outside LANGUAGES CXX)

if(DEFINED LYAPSIM_URL)
  include(FetchContent)
  FetchContent_Declare(lyapsim GIT_REPOSITORY ${LYAPSIM_URL} GIT_TAG ${LYAPSIM_TAG})
  FetchContent_MakeAvailable(lyapsim)
else()
  find_package(lyapsim 0.1 REQUIRED)
endif()

add_executable(outside outside.cpp)
target_link_libraries(outside PRIVATE lyapsim::lyapsim)
