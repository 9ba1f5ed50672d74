# The 3D Slicer extension. The Python package is built from pyproject.toml.
cmake_minimum_required(VERSION 3.16.3...3.28 FATAL_ERROR)

project(SlicerWarp)

# The project has no home page or hosted icon. Whoever publishes it gives -DEXTENSION_HOMEPAGE and -DEXTENSION_ICONURL.
set(EXTENSION_CATEGORY "Registration")
set(EXTENSION_CONTRIBUTORS "The SlicerWarp contributors")
set(EXTENSION_DESCRIPTION "Landmark registration that names bad landmarks, maps its own error and does not fold.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE ${CMAKE_CURRENT_SOURCE_DIR}/LICENSE)
set(EXTENSION_README_FILE ${CMAKE_CURRENT_SOURCE_DIR}/README.md)

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(SlicerWarpModule)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
if(EXTENSION_HOMEPAGE)
  include(${Slicer_EXTENSION_CPACK})
else()
  message(STATUS "No package target: Slicer's packaging needs -DEXTENSION_HOMEPAGE.")
endif()
