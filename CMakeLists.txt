cmake_minimum_required(VERSION 3.20)
project(ltl_nav)

option(LTL_NAV_MESSAGES_ONLY "Build the messages alone, for clients with no Rust" OFF)
set(LTL_NAV_CARGO_TARGET_DIR "${CMAKE_CURRENT_BINARY_DIR}/cargo" CACHE PATH "Where Cargo builds")

if(NOT LTL_NAV_MESSAGES_ONLY)
  find_program(CARGO cargo HINTS "$ENV{HOME}/.cargo/bin")
  execute_process(COMMAND bash -c "source \"$0\" && check_release && check_cargo \"$1\""
    "${CMAKE_CURRENT_SOURCE_DIR}/scripts/ros/common.sh" "${CARGO}"
    RESULT_VARIABLE status ERROR_VARIABLE refusal)
  if(NOT status EQUAL 0)
    # Otherwise the next run would not look for the Cargo that the user has installed since.
    unset(CARGO CACHE)
    message(FATAL_ERROR "${refusal}To build only the messages, pass -DLTL_NAV_MESSAGES_ONLY=ON.")
  endif()
endif()

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Action.msg msg/Labels.msg msg/Region.msg msg/Regions.msg msg/Status.msg
  msg/Claim.msg msg/Grant.msg msg/Grants.msg
  msg/Job.msg msg/Jobs.msg msg/Progress.msg msg/Stop.msg
  srv/CancelJob.srv srv/EvaluateTask.srv srv/PreviewTask.srv
  action/ExecuteJob.action action/ExecuteTask.action action/Perform.action
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
ament_export_dependencies(rosidl_default_runtime)
ament_package()

if(NOT LTL_NAV_MESSAGES_ONLY)
  # r2r binds to installed messages, so Cargo runs as the last step of the installation.
  install(CODE "execute_process(
    COMMAND \"${CMAKE_COMMAND}\" -E env \"CARGO=${CARGO}\" \"CARGO_TARGET_DIR=${LTL_NAV_CARGO_TARGET_DIR}\"
      \"${CMAKE_CURRENT_SOURCE_DIR}/scripts/ros/install-programs\" \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}\"
    COMMAND_ERROR_IS_FATAL ANY)")
endif()
