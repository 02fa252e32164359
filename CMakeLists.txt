cmake_minimum_required(VERSION 3.16)
project(bearing_fusion)

# setup.py sets this: setuptools installs the rest, so only the messages are wanted.
option(MESSAGES_ONLY "Install the generated messages and nothing else" OFF)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)
find_package(geometry_msgs REQUIRED)

# The ROS wheels name include folders of the machine that built them, which CMake refuses.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported_targets)
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(folders)
    set(kept "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}" OR folder MATCHES "^\\$<")
        list(APPEND kept "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${kept}")
  endif()
endforeach()

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Bearing.msg
  msg/BearingArray.msg
  msg/BearingVector.msg
  msg/Box.msg
  msg/BoxArray.msg
  msg/EllipseEstimate.msg
  msg/EstimateBatch.msg
  msg/PeerPacket.msg
  msg/RayView.msg
  msg/TrackReport.msg
  DEPENDENCIES builtin_interfaces std_msgs geometry_msgs
)
ament_export_dependencies(rosidl_default_runtime)

if(NOT MESSAGES_ONLY)
  # The generator claims ament_python_install_package, and installs an empty __init__.py.
  # Ours takes that one's place, and the other sources are installed beside it.
  configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/ COPYONLY)
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_NAME}/*)
  list(FILTER sources EXCLUDE REGEX "__init__|__pycache__")
  set(destination ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
  foreach(source IN LISTS sources)
    if(IS_DIRECTORY ${PROJECT_SOURCE_DIR}/${source})
      install(DIRECTORY ${source} DESTINATION ${destination} PATTERN "*.pyc" EXCLUDE)
    else()
      install(FILES ${source} DESTINATION ${destination})
    endif()
  endforeach()
  install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)
  install(PROGRAMS scripts/estimator scripts/simulated_target DESTINATION lib/${PROJECT_NAME})
  install(PROGRAMS scripts/bearing-fusion DESTINATION bin)

  if(BUILD_TESTING)
    find_package(ament_cmake_pytest QUIET)
    if(ament_cmake_pytest_FOUND)
      ament_add_pytest_test(pytest test TIMEOUT 900)
    endif()
  endif()
endif()

ament_package()
