// What is drawn over the picture, in CSS pixels: landmarks, the spot that was jumped to, and the scale bar.

const MOST_LABELS = 12;
const LONGEST_LABEL = 26;

function strokeWithHalo(context, colour, width) {
  for (const [strokeStyle, lineWidth] of [["black", width + 2], [colour, width]]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  }
}

function writeWithHalo(context, text, x, y, textAlign) {
  Object.assign(context, { textAlign, font: "12px sans-serif", lineJoin: "round", lineWidth: 3 });
  Object.assign(context, { strokeStyle: "black", fillStyle: "white" });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

// Each has its `x` and `y`, and says whether it is `inSlice` or only near it, and whether it is the `chosen` one.
function drawLandmarks(context, landmarks, width) {
  const few = landmarks.filter((each) => each.inSlice).length <= MOST_LABELS;
  for (const { x, y, label, suspect, inSlice, chosen } of landmarks) {
    const radius = inSlice && (few || suspect) ? 5 : 3;
    context.beginPath();
    if (suspect) {
      for (const side of [-radius, radius]) {
        context.moveTo(x - radius, y - side);
        context.lineTo(x + radius, y + side);
      }
    } else context.arc(x, y, radius, 0, 2 * Math.PI);
    context.globalAlpha = inSlice ? 1 : 0.6;
    strokeWithHalo(context, suspect ? "#ff7a1a" : "#5dff9d", suspect ? 2.5 : 1.3);
    context.globalAlpha = 1;
    if (chosen || (inSlice && (few || suspect))) {
      const text = label.length > LONGEST_LABEL ? `${label.slice(0, LONGEST_LABEL - 1)}…` : label;
      writeWithHalo(context, text, x + (x > width / 2 ? -9 : 9), y - 8, x > width / 2 ? "right" : "left");
    }
  }
}

// Open in the middle, to hide nothing of what it points at.
function drawCrosshair(context, x, y) {
  context.beginPath();
  for (const [right, down] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
    context.moveTo(x + 10 * right, y + 10 * down);
    context.lineTo(x + 22 * right, y + 22 * down);
  }
  strokeWithHalo(context, "#ffe100", 1.5);
}

function drawScaleBar(context, pixelsPerUnit, unit, height) {
  const most = 80 / pixelsPerUnit, decade = 10 ** Math.floor(Math.log10(most));
  const length = decade * ([5, 2].find((factor) => factor * decade <= most) ?? 1);
  context.beginPath();
  context.moveTo(10, height - 12);
  context.lineTo(10 + length * pixelsPerUnit, height - 12);
  strokeWithHalo(context, "white", 2);
  writeWithHalo(context, `${Number(length.toPrecision(1))} ${unit}`, 10, height - 19, "left");
}
