"""Loading from a clone and from an installed extension."""

import ast
import shutil
import subprocess
import sys

import pytest

from tests.support.slicer_session import MODULE_FOLDER

ROOT = MODULE_FOLDER.parent
PACKAGES = ("slicerwarp", "itkadapters", "warpsolver")

_LOAD = f"""
import runpy, sys
runpy.run_path({str(ROOT / "tests/support/scripted_module.py")!r})["install"](None)
sys.path += sys.argv[1:]
path = list(sys.path)
import SlicerWarpModule
assert "SimpleITK" not in sys.modules
assert sys.path == path
import SlicerWarpLib.ui.presenter
print(*(sys.modules[name].__file__ for name in {PACKAGES}), sep="\\n")
"""

# Slicer's macros need a built Slicer. This one only installs the files that it is given.
_SLICER_CONFIG = """
set(Slicer_QTSCRIPTEDMODULES_LIB_DIR lib)
set(Slicer_INSTALL_QTSCRIPTEDMODULES_LIB_DIR modules)
foreach(name Slicer_USE_FILE Slicer_EXTENSION_GENERATE_CONFIG Slicer_EXTENSION_CPACK)
  set(${name} CMakeParseArguments)
endforeach()
macro(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MY WITH_GENERIC_TESTS NAME "SCRIPTS;RESOURCES" ${ARGN})
  foreach(file ${MY_SCRIPTS} ${MY_RESOURCES})
    get_filename_component(folder ${file} DIRECTORY)
    install(FILES ${file} DESTINATION modules/${folder})
  endforeach()
endmacro()
"""


def loaded_from(folder, tmp_path):
    """The packages' files, with namesakes ahead on the path as in site-packages."""
    for name in PACKAGES:
        (tmp_path / "site" / name).mkdir(parents=True)
        (tmp_path / "site" / name / "__init__.py").write_text("raise ImportError('the installed copy won')")
    command = [sys.executable, "-I", "-c", _LOAD, tmp_path / "site", folder]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()


def test_a_clone_finds_its_own_packages_and_leaves_the_path_alone(tmp_path):
    clone = tmp_path / "clone"
    for name in ("SlicerWarpModule", "core", "itkadapters", "slicerwarp"):
        shutil.copytree(ROOT / name, clone / name)
    assert [path.startswith(str(clone)) for path in loaded_from(clone / "SlicerWarpModule", tmp_path)] == [True] * 3
    assert [path.name for path in MODULE_FOLDER.glob("*.py")] == ["SlicerWarpModule.py"]  # Slicer tries each


@pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")
def test_the_installed_extension_carries_everything(tmp_path):
    (tmp_path / "SlicerConfig.cmake").write_text(_SLICER_CONFIG)
    build, modules = tmp_path / "build", tmp_path / "extension" / "modules"
    subprocess.run(["cmake", "-S", ROOT, "-B", build, f"-DSlicer_DIR={tmp_path}"], check=True)
    subprocess.run(["cmake", "--install", build, "--prefix", modules.parent], check=True)
    for source in MODULE_FOLDER.rglob("*.py"):
        assert (modules / source.relative_to(MODULE_FOLDER)).is_file()
    for source in [*MODULE_FOLDER.glob("Resources/*/*"), *ROOT.glob("slicerwarp/report/*.html")]:
        assert (modules / source.relative_to(source.parents[2])).is_file()
    assert [path.startswith(str(modules)) for path in loaded_from(modules, tmp_path)] == [True] * 3


def test_what_the_user_is_told_can_be_translated():
    """Slicer's tools find only literal text in `_`; and no message bypasses it."""
    for path in MODULE_FOLDER.rglob("*.py"):
        for call in (
            each for each in ast.walk(ast.parse(path.read_bytes())) if isinstance(each, ast.Call) and each.args
        ):
            name, first = ast.unparse(call.func), call.args[0]
            if name == "_":
                assert isinstance(first, ast.Constant), (path, call.lineno)
            elif name.endswith(("Error", "Status", ".say", ".start_task")):
                parts = first.values if isinstance(first, ast.JoinedStr) else [first]
                words = [each.value for each in parts if isinstance(each, ast.Constant)]
                assert not any(map(str.isalpha, "".join(words))), (path, call.lineno)


def test_the_extension_names_no_address():
    assert "://" not in (ROOT / "CMakeLists.txt").read_text(encoding="utf-8")


def test_the_module_uses_only_the_public_package():
    for path in MODULE_FOLDER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.module.split(".")[0] not in PACKAGES, path
            elif isinstance(node, ast.Import):
                assert all(each.name == "slicerwarp" or each.name.split(".")[0] not in PACKAGES for each in node.names)


@pytest.mark.parametrize(
    ("layer", "unwanted"),
    [("mrml", ["SlicerWarpLib.logic", "SlicerWarpLib.ui"]), ("logic", ["SlicerWarpLib.ui"]), ("ui", [])],
)
def test_imports_point_one_way_and_only_the_widgets_import_qt(layer, unwanted):
    paths = [
        path for path in (MODULE_FOLDER / "SlicerWarpLib" / layer).rglob("[a-z]*.py") if path.parent.name != "widgets"
    ]
    names = [".".join(path.relative_to(MODULE_FOLDER).with_suffix("").parts) for path in paths]
    code = f"import sys, {', '.join(names)}; assert not sys.modules.keys() & {['qt', *unwanted]}"
    assert names
    subprocess.run([sys.executable, "-c", code], cwd=MODULE_FOLDER, check=True)
