cmake_minimum_required(VERSION 3.20)
project(step_classic C CXX)

find_package(gazebo REQUIRED)
# It is linked to nothing: the server that loads it has every symbol that it needs.
add_library(step_classic MODULE step_classic.cc)
target_compile_features(step_classic PRIVATE cxx_std_17)
target_include_directories(step_classic SYSTEM PRIVATE ${GAZEBO_INCLUDE_DIRS})
install(TARGETS step_classic DESTINATION lib)
