import csv
import json

import numpy as np
import pytest
import SimpleITK as sitk

from slicerwarp.cli import main


class Study:
    """Tiny 2D cases in a folder, and the batch command on them."""

    def __init__(self, home):
        self.home, self.out, self.table, self.rows = home, home / "out", home / "cases.csv", []
        self.image = sitk.GetImageFromArray(np.repeat(np.random.default_rng(0).random((1, 32), np.float32), 24, 0))
        sitk.WriteImage(self.image, home / "image.nrrd")
        self.points = np.random.default_rng(1).uniform(3, 20, (12, 2))
        self.write_points("fixed.csv", self.points)

    def write_points(self, name, points):
        np.savetxt(self.home / name, points, delimiter=",", header="l,p", comments="")

    def add(self, case, noise=0.1, **cells):
        moved = self.points + np.array([0, 1]) + noise * np.random.default_rng(2).normal(size=self.points.shape)
        self.write_points(points := f"moving{len(self.rows)}.csv", moved)
        files = {"fixed": "image.nrrd", "moving": "image.nrrd", "fixed_points": "fixed.csv", "moving_points": points}
        self.rows.append({"case": case, **files, **cells})

    def arguments(self, *flags):
        with self.table.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(column for row in self.rows for column in row)))
            writer.writeheader()
            writer.writerows(self.rows)
        return ["batch", str(self.table), "-o", str(self.out), *flags]

    def run(self, *flags):
        with pytest.raises(SystemExit) as stop:
            main(self.arguments(*flags))
        return stop.value.code

    def entries(self):
        with (self.out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
            return {row["case"]: row for row in csv.DictReader(file)}

    def statuses(self):
        return {case: row["status"] for case, row in self.entries().items()}

    def summary(self, folder):
        return json.loads((self.out / folder / "summary.json").read_bytes())

    def listing(self, folder=""):
        return sorted(entry.name for entry in (self.out / folder).iterdir())


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)
