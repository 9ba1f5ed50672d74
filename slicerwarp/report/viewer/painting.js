// From packed volumes to the pixels of a plane. The tones follow tones.py, so that the viewer and the figures agree.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const along = (point, direction, distance) => point.map((value, axis) => value + distance * direction[axis]);
const minus = (a, b) => along(a, b, -1);
const clamp = (value, least, most) => (value < least ? least : value > most ? most : value);

async function unpack(volume) {
  const { size, components } = volume;
  const voxels = new Uint8Array(size[0] * size[1] * size[2] * components);
  let filled = 0;
  for (const address of volume.sheets) {
    const picture = new Image();
    await new Promise((onload, onerror) => Object.assign(picture, { onload, onerror, src: address }));
    const canvas = Object.assign(document.createElement("canvas"), { width: picture.width, height: picture.height });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.drawImage(picture, 0, 0);
    const rgba = context.getImageData(0, 0, canvas.width, canvas.height).data;
    for (let pixel = 0; pixel < rgba.length; pixel += 4) {
      for (let component = 0; component < components; component++) voxels[filled++] = rgba[pixel + component];
    }
    canvas.width = 0; // Safari counts a canvas against its limit until then
  }
  volume.voxels = voxels;
}

// A raster has a `width` and `height`, the position of its `first` pixel, and the steps to the `right` and `down`.
// The cut is linear between voxels, and NaN outside the volume and where the nearest voxels are unknown.
function cut(volume, raster) {
  const { voxels, components, toIndex, unknown = -1 } = volume;
  const [columns, rows, slices] = volume.size;
  const inVoxels = (vector) => toIndex.map((row) => dot(row, vector));
  const [first, right, down] = [minus(raster.first, volume.origin), raster.right, raster.down].map(inVoxels);
  const values = new Float32Array(raster.width * raster.height * components).fill(NaN);
  for (let row = 0, out = 0; row < raster.height; row++) {
    const [startX, startY, startZ] = along(first, down, row);
    for (let column = 0; column < raster.width; column++, out += components) {
      let x = startX + column * right[0], y = startY + column * right[1], z = startZ + column * right[2];
      if (x < -0.5 || y < -0.5 || z < -0.5 || x > columns - 0.5 || y > rows - 0.5 || z > slices - 0.5) continue;
      x = clamp(x, 0, columns - 1);
      y = clamp(y, 0, rows - 1);
      z = clamp(z, 0, slices - 1);
      const i = x | 0, j = y | 0, k = z | 0;
      for (let component = 0; component < components; component++) {
        let sum = 0, known = 0;
        for (let c = 0; c < (z > k ? 2 : 1); c++) {
          for (let b = 0; b < (y > j ? 2 : 1); b++) {
            const share = (c ? z - k : 1 - z + k) * (b ? y - j : 1 - y + j);
            const place = (((k + c) * rows + j + b) * columns + i) * components + component;
            const near = voxels[place], far = x > i ? voxels[place + components] : near;
            const farShare = far === unknown ? 0 : share * (x - i);
            const nearShare = near === unknown ? 0 : share * (1 - x + i);
            sum += nearShare * near + farShare * far;
            known += nearShare + farShare;
          }
        }
        if (known > 0.5) values[out + component] = sum / known;
      }
    }
  }
  return values;
}

// How much each pixel differs from the background, from 0 to 255.
function signalOf(image, raster) {
  const values = cut(image, raster), signal = new Float32Array(raster.width * raster.height);
  for (let pixel = 0; pixel < signal.length; pixel++) {
    const grey =
      image.components === 1 ? values[pixel] : (values[3 * pixel] + values[3 * pixel + 1] + values[3 * pixel + 2]) / 3;
    if (!Number.isNaN(grey)) signal[pixel] = image.paper ? Math.max(255 - grey / image.paper, 0) : grey;
  }
  return signal;
}

function pixelsOf(raster, colourAt) {
  const pixels = new ImageData(raster.width, raster.height), rgba = pixels.data.fill(255);
  for (let pixel = 0; pixel < raster.width * raster.height; pixel++) {
    for (let channel = 0; channel < 3; channel++) rgba[4 * pixel + channel] = colourAt(pixel, channel);
  }
  return pixels;
}

function paintImage(image, raster) {
  const values = cut(image, raster);
  return pixelsOf(raster, (pixel, channel) => {
    const value = values[image.components === 1 ? pixel : 3 * pixel + channel];
    return Number.isNaN(value) ? 255 * image.paper : value;
  });
}

function paintOverlay(fixed, moving, raster) {
  const [fixedSignal, movingSignal] = [fixed, moving].map((image) => signalOf(image, raster));
  return pixelsOf(raster, (pixel, channel) => {
    const orange = Math.min(fixed.gain * fixedSignal[pixel], 255);
    const blue = Math.min(moving.gain * movingSignal[pixel], 255);
    const blueShare = channel / 2;
    return fixed.paper ? 255 - blue + blueShare * (blue - orange) : orange + blueShare * (blue - orange);
  });
}

// How strongly to draw the anatomy's edge at each pixel, from 0 to 1.
function outlinesOf(signal, { width, height }) {
  const edges = new Float32Array(signal.length), reach = 2;
  for (let row = reach; row < height - reach; row++) {
    for (let pixel = row * width + reach; pixel < (row + 1) * width - reach; pixel++) {
      const across = signal[pixel + reach] - signal[pixel - reach];
      const down = signal[pixel + reach * width] - signal[pixel - reach * width];
      edges[pixel] = Math.sqrt(across * across + down * down);
    }
  }
  const some = Float32Array.from({ length: Math.ceil(edges.length / 61) }, (_, order) => edges[61 * order]).sort();
  const strong = Math.max(some[Math.floor(0.98 * some.length)], 10);
  return edges.map((edge) => 0.55 * clamp(edge / strong - 0.2, 0, 1));
}

// Between the outlines its colours are exactly those of its colour bar.
function paintMap(map, fixed, raster) {
  const levels = cut(map, raster), signal = signalOf(fixed, raster), outlines = outlinesOf(signal, raster);
  return pixelsOf(raster, (pixel, channel) => {
    if (Number.isNaN(levels[pixel])) return signal[pixel] / 2;
    const colour = map.colours[Math.floor((levels[pixel] + 0.5) / map.levelsPerBand)];
    return colour[channel] + outlines[pixel] * ((colour[1] < 115 ? 217 : 0) - colour[channel]);
  });
}
