cmake_minimum_required(VERSION 3.20)
project(navfuse_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(service_msgs REQUIRED)  # now, not by the generator, so that it is repaired too
find_package(std_msgs REQUIRED)
include(cmake/repair_wheel_targets.cmake)

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES geometry_msgs std_msgs)

# CMake refuses to export numpy's include folder from a virtual environment inside the checkout.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
get_target_property(folders ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
if(folders)
  set_target_properties(${bindings} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${folders}>")
endif()

# The generator has already claimed the Python package, so ament_python_install_package would
# clash. The sources join the generated code, less what an editable install leaves among them.
install(
  DIRECTORY navfuse_ros/
  DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.so" EXCLUDE
  PATTERN "msg" EXCLUDE
  PATTERN "srv" EXCLUDE
)
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

function(install_executable name module arguments)
  # Executable already in the build folder, which `colcon build --symlink-install` links to.
  configure_file(
    cmake/executable.in executables/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE
  )
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

foreach(node imu backend gnss rosflight controller avoidance mission sim)
  install_executable(${node} nodes.main "\"${node}\"")
endforeach()
install_executable(navfuse cli.main "")
install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/navfuse" DESTINATION bin)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
