"""Reads seeded mutations of sound files: python -m tests.support.fuzzing texts|images ROUNDS FOLDER."""

import faulthandler
import json
import random
import re
import resource
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import SimpleITK as sitk
import tifffile

import slicerwarp as sw
from itkadapters.image_loading import load_image
from itkadapters.landmarks.writing import write_landmarks
from slicerwarp.batch.cases import read_cases

MOST_SECONDS, MOST_BYTES = 20, 3 << 30
WORDS = [
    *(
        b"",
        b"0",
        b"-1",
        b"99999",
        b"1e308",
        b"1e-320",
        b"9" * 5000,
        b"nan",
        b"Infinity",
        b"null",
        b"true",
        b"[]",
        b"{}",
    ),
    *(b'"', b'"x"', b"\n", b"\r", b"\0", b",", b";", b" 1" * 40, b"a" * 700, b"%s%n", "²½٣".encode(), b"\xff\xfe"),
]
TABLES = {
    "a.csv": "label,x (mm),y (mm),z (mm),sigma,trusted\na,1.5,2,3,0.5,1\nb,4,5,6,1,0\nTotal,5.5,7,9,,\n",
    "bare.csv": ",0,1,2\n0,1.5,2,3\n1,4,5.5,6\n",
    "napari.csv": "index,axis-0,axis-1\n0,1,2\n1,4,5\n",
    "imagej.tsv": " \tX\tY\tSlice\n1\t1.5\t2\t3\n2\t4\t5\t6\n",
    "bigwarp.csv": '"Pt-0","true","1","2","3","4"\n"Pt-1","false","5","6","7","8"\n',
    "elastix.txt": "point\n2\n1 2 3\n4 5 6\n",
    "count.txt": "2\n1 2 3\n4 5 6\n",
    "a.tag": 'MNI Tag Point File\nVolumes = 1;\nPoints =\n 1 2 3 "a"\n 4 5 6 1 1 1 "b";\n',
}
NRRD = (
    "NRRD0005\ntype: float\ndimension: 4\nspace: LAS\nsizes: 6 2 2 2\nspace directions: none (1,0,0) (0,2,0) (0,0,3)\n"
    'kinds: 3D-symmetric-matrix domain domain domain\nendian: little\nencoding: raw\nspace units: "um" "um" "um"\n'
    "measurement frame: (0,1,0) (1,0,0) (0,0,1)\n\n"
)


def texts(folder):
    points, image = np.random.default_rng(0).uniform(0, 9, (7, 3)), sitk.Image([9, 9, 9], sitk.sitkUInt8)
    for name, content in TABLES.items():
        (folder / name).write_text(content)
    for name in ("a.fcsv", "a.mrk.json"):
        write_landmarks(sw.make_landmarks(points), folder / name)
    for name in (*TABLES, "a.fcsv", "a.mrk.json"):
        on = image[:, :, 0] if name in ("napari.csv", "bigwarp.csv") else image
        yield folder / name, lambda path, on=on: sw.read_landmarks(path, image=on, side="fixed")
    (folder / "cases.csv").write_text(
        "case,fixed,moving,fixed_points,moving_points,field\na,f,~/m,p,q,f.nii\nTotal,1\n"
    )
    yield folder / "cases.csv", lambda path: read_cases(path, {}, {"field": str})
    for model in ("spline", "ffd", "mls-rigid"):
        sw.fit(points, points + np.sin(points) / 9, model=model).save(folder / f"{model}.json")
        yield folder / f"{model}.json", lambda path: sw.load(path)(points)


def images(folder):
    voxels = np.random.default_rng(0).integers(200, size=(3, 5, 6)).astype("u1")
    for name in ("a.mha", "z.mha", "a.nrrd", "z.nrrd", "a.nii", "a.vtk", "a.tif", "z.tif", "a.png", "a.bmp"):
        array = voxels[0] if name.endswith(("png", "bmp")) else voxels.astype("f4" if "nii" in name else "u1")
        sitk.WriteImage(sitk.GetImageFromArray(array), folder / name, name.startswith("z"))
    tifffile.imwrite(folder / "tiled.tif", voxels[0], tile=(16, 16))
    tifffile.imwrite(folder / "wide.tif", voxels.astype("f8"), photometric="rgb", compression="zlib")
    tifffile.imwrite(folder / "rgb.tif", np.moveaxis(voxels, 0, -1), photometric="rgb")
    tifffile.imwrite(folder / "palette.tif", voxels[0] % 3, colormap=np.ones((3, 256), "u2"))
    (folder / "tensor.nrrd").write_bytes(NRRD.encode() + np.ones(48, "<f4").tobytes())
    (folder / "text.nrrd").write_text(NRRD.replace("raw", "ascii") + "1 2 3 4 5 6\n" * 8)
    return [(path, load_image) for path in sorted(folder.iterdir())]


def mutated(content, chance):
    data = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 3])):
        place, how = chance.randrange(len(data) or 1), chance.random()
        if content.startswith(b"II"):  # a TIFF's offsets survive only changes in place
            place, how = min(place, chance.randrange(len(data))), 0
        if how < 0.3:
            data[place : place + 1] = [chance.choice([chance.randrange(256), chance.randrange(9)])]
        elif how < 0.7 and (tokens := list(re.finditer(rb"[-\w.]+", bytes(data)))):
            token = chance.choice(tokens)
            data[token.start() : token.end()] = chance.choice([*WORDS, chance.choice(tokens)[0]])
        elif how < 0.85:
            data[place:place] = chance.choice(WORDS)
        else:
            del data[place : place + chance.choice([1, 10, 100, len(data)])]
    return data


def main(kind, rounds, folder):
    counts = Counter()
    samples = list({"texts": texts, "images": images}[kind](Path(folder)))
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + MOST_BYTES,) * 2)
    faulthandler.enable()
    for path, read in samples:
        read(path)
        content, damaged = path.read_bytes(), path.with_name(f"damaged-{path.name}")
        for seed in range(int(rounds)):
            damaged.write_bytes(mutated(content, random.Random(f"{path.name} {seed}")))
            faulthandler.dump_traceback_later(MOST_SECONDS, exit=True)
            try:
                read(damaged)
                counts["read"] += 1
            except sw.SlicerWarpError:
                counts["refused"] += 1
        damaged.unlink()
    print(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
