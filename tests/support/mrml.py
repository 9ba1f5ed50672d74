"""A real MRML scene, from the slicer-core package."""

_LOGIC_CLASSES = {
    "Colors": "vtkMRMLColorLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Transforms": "vtkSlicerTransformLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Tables": "vtkSlicerTablesLogic",
    "Plots": "vtkSlicerPlotsLogic",
}


def make_scene():
    """A new scene, which becomes `slicer.mrmlScene`, and its logics by module name.

    "Application" is the application logic. Keep the logics for as long as the scene is in use.
    """
    import slicer

    scene = slicer.mrmlScene = slicer.vtkMRMLScene()
    scene.RegisterNodeClass(slicer.vtkMRMLColorLegendDisplayNode())
    application = slicer.vtkSlicerApplicationLogic()
    application.SetMRMLScene(scene)
    logics = {"Application": application}
    for module, class_name in _LOGIC_CLASSES.items():
        logics[module] = getattr(slicer, class_name)()
        logics[module].SetMRMLApplicationLogic(application)
        logics[module].SetMRMLScene(scene)
        application.SetModuleLogic(module, logics[module])
    return scene, logics
