set(MODULE_NAME SlicerWarpModule)

file(GLOB_RECURSE library RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS SlicerWarpLib/*.py)

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_NAME}.py ${library}
  RESOURCES Resources/Icons/${MODULE_NAME}.png Resources/UI/${MODULE_NAME}.ui
  WITH_GENERIC_TESTS
  )

# The three packages go beside the module, in the build tree and in the extension.
foreach(package core/warpsolver itkadapters slicerwarp)
  set(source ${CMAKE_CURRENT_SOURCE_DIR}/../${package})
  get_filename_component(name ${package} NAME)
  set(built ${CMAKE_BINARY_DIR}/${Slicer_QTSCRIPTEDMODULES_LIB_DIR}/${name})
  file(GLOB_RECURSE files RELATIVE ${source} CONFIGURE_DEPENDS ${source}/*)
  list(FILTER files EXCLUDE REGEX "__pycache__")
  foreach(file ${files})
    configure_file(${source}/${file} ${built}/${file} COPYONLY)
  endforeach()
  install(DIRECTORY ${built} DESTINATION ${Slicer_INSTALL_QTSCRIPTEDMODULES_LIB_DIR} COMPONENT RuntimeLibraries)
endforeach()

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
