# The 3D Slicer extension. The Python package is built from pyproject.toml.
cmake_minimum_required(VERSION 3.16.3...3.28 FATAL_ERROR)

project(SlicerWarp)

# Give these two with -D when the extension is published. Packaging needs some home page.
set(EXTENSION_HOMEPAGE "https://www.slicer.org" CACHE STRING "The project's web page")
set(EXTENSION_ICONURL "" CACHE STRING "The address of SlicerWarpModule/Resources/Icons/SlicerWarpModule.png")
set(EXTENSION_CATEGORY "Registration")
set(EXTENSION_CONTRIBUTORS "The SlicerWarp contributors")
set(EXTENSION_DESCRIPTION "Landmark registration that names bad landmarks, maps its own error and does not fold.")
set(EXTENSION_SCREENSHOTURLS "")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE ${CMAKE_CURRENT_SOURCE_DIR}/LICENSE)
set(EXTENSION_README_FILE ${CMAKE_CURRENT_SOURCE_DIR}/README.md)

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(SlicerWarpModule)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
