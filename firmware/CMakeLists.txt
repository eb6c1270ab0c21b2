# In your project: add_subdirectory(telecs), then target_link_libraries(your_program PRIVATE telecs).
cmake_minimum_required(VERSION 3.13)
project(telecs LANGUAGES C)

add_library(telecs STATIC telecs.c)
target_include_directories(telecs PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_features(telecs PRIVATE c_std_99)
# A program that links with --gc-sections then leaves out the functions that it does not call.
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(telecs PRIVATE -ffunction-sections)
endif()
