"""Draw sample.png with the report's own code and the tests' browser. In a clone: python -m docs.images.draw_sample"""

import dataclasses
import io
from pathlib import Path
from types import SimpleNamespace

from PIL import Image

import slicerwarp as sw
from slicerwarp.report import panels
from slicerwarp.report.addresses import data_address
from slicerwarp.report.bands import error_bands
from slicerwarp.report.planes import cut
from slicerwarp.report.scene import Scene
from slicerwarp.report.templates import source, template
from tests.support.browser import chromium

sample = Path(__file__).parents[2] / "sample_dicom"
result = sw.register(
    *(sample / name for name in ("fixed", "moving", "fixed_points.mrk.json", "moving_points.mrk.json"))
)
scene = Scene(result._registration, result.summary, lambda: extracts)
titles = "Before (fixed orange, moving blue)", "After", "Error map and landmarks"
sheet = scene.sheet([dataclasses.replace(scene.planes[1], title=title) for title in titles], key=True)
# The report's own extract of the map is cut for panels of another size.
radii = cut(result.error_map, sheet.panels[2].plane, sheet.panels[2].pixels, smooth=False)[..., 0]
extracts = SimpleNamespace(error_map=SimpleNamespace(on=lambda plane: radii))
panels.paint_overlay(scene, sheet.panels[0], "moving")
panels.paint_overlay(scene, sheet.panels[1], "registered")
panels.paint_error(scene, sheet.panels[2])
bands = error_bands(scene)
sheet.draw_key(bands.colours, bands.labels, bands.title)
figure = template("figures.html").module.illustration("", sheet.drawing, data_address(sheet.picture(), "png"))
with chromium() as browser:
    page = browser.new_page(viewport={"width": sheet.drawing.width, "height": sheet.drawing.height})
    page.set_content(figure)
    page.add_style_tag(content=source("figures.css") + "body { margin: 0; font-family: system-ui; }")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=4, dither=Image.Dither.NONE)
picture.save(Path(__file__).with_name("sample.png"), optimize=True)
