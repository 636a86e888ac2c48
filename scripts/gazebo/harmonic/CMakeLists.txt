cmake_minimum_required(VERSION 3.20)
project(step_harmonic C CXX)

find_package(gz-sim8 REQUIRED)
add_executable(step_harmonic step_harmonic.cc)
target_link_libraries(step_harmonic gz-sim8::gz-sim8)
# conda-forge's Gazebo brings a newer libstdc++ than the compiler's, which is found only when the program runs.
target_link_options(step_harmonic PRIVATE LINKER:--allow-shlib-undefined)
set_target_properties(step_harmonic PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS step_harmonic)
