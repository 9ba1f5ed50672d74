"""Draw sample.png with the report's own code: python docs/images/draw_sample.py"""

import dataclasses
from pathlib import Path

from PIL import Image

import slicerwarp as sw
from slicerwarp.report import panels
from slicerwarp.report.drawing import picture_of
from slicerwarp.report.scene import Scene

sample = Path(__file__).parents[2] / "sample_dicom"
result = sw.register(
    *(sample / name for name in ("fixed", "moving", "fixed_points.mrk.json", "moving_points.mrk.json"))
)
scene = Scene(result._registration, result.summary, result.error_map, result.jacobian_map)
titles = "Before (fixed orange, moving blue)", "After", "Error map and landmarks"
sheet = scene.sheet([dataclasses.replace(scene.planes[1], title=title) for title in titles], key=True)
panels.paint_overlay(scene, sheet.panels[0], "moving")
panels.paint_overlay(scene, sheet.panels[1], "registered")
panels.paint_error(scene, sheet.panels[2])
bands = panels.error_bands(scene)
sheet.draw_key(bands.colours, bands.labels, bands.title)
picture = picture_of(sheet.figure).quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=4, dither=Image.Dither.NONE)
picture.save(Path(__file__).with_name("sample.png"), optimize=True)
