// The viewer's state, and what each control does to it. content.py describes the data.

const BLINK_MS = 550;
const SCROLL_REST_MS = 400;
const WHEEL_NOTCH = 40; // a touchpad sends many small turns
const MOST_ZOOM = 16;
const MOST_PIXELS = 900; // along a side of the picture; more would make stepping slow

const part = (name) => document.getElementById(`viewer-${name}`);
const content = JSON.parse(part("content").textContent);
const [form, screen, picture, marks, slider] = ["controls", "screen", "picture", "marks", "slice"].map(part);
const choice = (name) => form.elements[name].value;
const state = {
  cursor: content.centre, // every view passes through it
  middle: content.centre, // of the screen, when zoomed in
  zoom: 1,
  pointedAt: false,
  landmark: null,
  blinkShowsFixed: true,
};

const currentView = () => content.views[choice("view")];
const currentMap = () => content.maps.find((map) => map.name === choice("show"));

function currentSlice() {
  const { normal, slices } = currentView();
  return clamp(Math.round((dot(state.cursor, normal) - slices.first) / slices.step), 0, slices.count - 1);
}

// How the plane lies on the screen, in CSS pixels.
function framing() {
  const { axes, normal, lower, upper, slices } = currentView();
  const size = [marks.clientWidth, marks.clientHeight];
  const scale = state.zoom * Math.min(...size.map((side, axis) => side / (upper[axis] - lower[axis])));
  const level = slices.count > 1 ? dot(minus(state.cursor, content.centre), normal) : 0;
  let corner = along(content.centre, normal, level);
  axes.forEach((direction, axis) => {
    const half = size[axis] / scale / 2, play = Math.max((upper[axis] - lower[axis]) / 2 - half, 0);
    const centred = (lower[axis] + upper[axis]) / 2, wanted = dot(minus(state.middle, content.centre), direction);
    corner = along(corner, direction, clamp(wanted, centred - play, centred + play) - half);
  });
  return {
    size,
    scale,
    pointAt: (x, y) => along(along(corner, axes[0], x / scale), axes[1], y / scale),
    placeOf: (point) => axes.map((direction) => scale * dot(minus(point, corner), direction)),
    distanceTo: (point) => Math.abs(dot(minus(point, corner), normal)),
  };
}

// Blinking asks for the same two pictures again and again.
const painted = { raster: "", pictures: new Map() };

function drawPicture({ size, pointAt }) {
  const density = Math.min(devicePixelRatio, MOST_PIXELS / Math.max(...size));
  const [width, height] = size.map((side) => Math.max(Math.round(side * density), 1));
  const [x, y] = [size[0] / width, size[1] / height], first = pointAt(x / 2, y / 2);
  const [right, down] = [pointAt(1.5 * x, y / 2), pointAt(x / 2, 1.5 * y)].map((next) => minus(next, first));
  const raster = { width, height, first, right, down };
  if (painted.raster !== JSON.stringify(raster)) {
    Object.assign(painted, { raster: JSON.stringify(raster), pictures: new Map() });
  }
  const { fixed, [choice("stage")]: moving } = content.images, map = currentMap();
  const stage = form.querySelector("[name=stage]:checked").parentElement.textContent.trim().toLowerCase();
  const show = choice("show") === "blink" ? (state.blinkShowsFixed ? "fixed" : "moving") : choice("show");
  const [caption, paint] = {
    fixed: ["Fixed", () => paintImage(fixed, raster)],
    moving: [`Moving: ${stage}`, () => paintImage(moving, raster)],
    overlay: [`Overlay: ${stage}`, () => paintOverlay(fixed, moving, raster)],
  }[show] ?? [map.name, () => paintMap(map, fixed, raster)];
  if (!painted.pictures.has(caption)) painted.pictures.set(caption, paint());
  Object.assign(picture, { width, height }).getContext("2d").putImageData(painted.pictures.get(caption), 0, 0);
  part("caption").textContent = caption;
}

function drawMarks({ size, scale, placeOf, distanceTo }) {
  [marks.width, marks.height] = size.map((side) => Math.round(side * devicePixelRatio));
  const context = marks.getContext("2d"), { slices } = currentView();
  context.scale(devicePixelRatio, devicePixelRatio);
  drawScaleBar(context, scale * content.unit.length, content.unit.name, size[1]);
  if (!form.elements.marks.checked) return;
  const halfSlice = slices.count > 1 ? 0.501 * slices.step : Infinity;
  const near = content.landmarks.filter((each) => distanceTo(each.position) <= Math.max(content.nearness, halfSlice));
  const placed = near.map((each) => {
    const [x, y] = placeOf(each.position);
    return { ...each, x, y, inSlice: distanceTo(each.position) <= halfSlice, chosen: each === state.landmark };
  });
  drawLandmarks(context, placed, size[0]);
  if (state.pointedAt) drawCrosshair(context, ...placeOf(state.cursor));
}

function drawSurroundings() {
  const { letters, normal, slices } = currentView(), map = currentMap();
  screen.querySelectorAll(".letter").forEach((letter, side) => (letter.textContent = letters[side] ?? ""));
  Object.assign(slider, { max: slices.count - 1, value: currentSlice() });
  const level = dot(state.cursor, normal), side = (level < 0 ? "RAI" : "LPS")[normal.indexOf(Math.max(...normal))];
  part("level").textContent = `${currentSlice() + 1} of ${slices.count}, ${side} ${Math.abs(level).toFixed(1)} mm`;
  part("stepping").hidden = slices.count === 1;
  part("keys").querySelectorAll(".key").forEach((key) => (key.hidden = key.dataset.map !== map?.name));
}

function draw() {
  const frame = framing();
  if (!frame.scale) return; // hidden, as in print
  drawPicture(frame);
  drawMarks(frame);
  drawSurroundings();
}

// Events can come faster than pictures are painted.
function update(changes = {}) {
  Object.assign(state, changes);
  if (screen.getAttribute("aria-busy") === "true") return;
  screen.setAttribute("aria-busy", "true");
  requestAnimationFrame(() => {
    screen.setAttribute("aria-busy", "false");
    draw();
  });
}

function goToSlice(slice) {
  const { normal, slices } = currentView();
  if (slices.count === 1) return;
  const level = slices.first + slices.step * clamp(slice, 0, slices.count - 1);
  update({ cursor: along(state.cursor, normal, level - dot(state.cursor, normal)), pointedAt: false });
}

function jumpTo(position, landmark = null) {
  form.elements.marks.checked = true;
  part("landmark").value = landmark ? content.landmarks.indexOf(landmark) : "";
  update({ cursor: position, middle: position, pointedAt: true, landmark });
}

function jumpToLandmark(row) {
  if (content.landmarks[row]) jumpTo(content.landmarks[row].position, content.landmarks[row]);
}

function zoomBy(factor) {
  update({ zoom: clamp(state.zoom * factor, 1, MOST_ZOOM), middle: state.pointedAt ? state.cursor : state.middle });
  screen.classList.toggle("zoomed", state.zoom > 1);
}

function choose(name, value) {
  form.elements[name].value = value;
  update();
}

function listenToKeys() {
  const step = (count) => () => goToSlice(currentSlice() + count);
  const actions = {
    ArrowUp: step(1),
    ArrowRight: step(1),
    ArrowDown: step(-1),
    ArrowLeft: step(-1),
    PageUp: step(10),
    PageDown: step(-10),
    Home: step(-Infinity),
    End: step(Infinity),
    " ": () => choose("show", choice("show") === "fixed" ? "moving" : "fixed"),
    b: () => choose("show", choice("show") === "blink" ? "overlay" : "blink"),
    "+": () => zoomBy(2),
    "=": () => zoomBy(2),
    "-": () => zoomBy(0.5),
  };
  form.querySelectorAll("[name=stage]").forEach(({ value }, order) => {
    actions[order + 1] = () => choose("stage", value);
  });
  if (content.views.length > 1) {
    content.views.forEach(({ name }, order) => (actions[name[0].toLowerCase()] = () => choose("view", order)));
  }
  screen.addEventListener("keydown", (event) => {
    const action = actions[event.key] ?? actions[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function listenToWheel() {
  let scrolledAt = -Infinity, turned = 0;
  addEventListener("wheel", (event) => event.defaultPrevented || (scrolledAt = event.timeStamp), { passive: true });
  const onWheel = (event) => {
    // A reader who is scrolling past the viewer should not get caught in it.
    if (event.ctrlKey || currentView().slices.count === 1 || event.timeStamp - scrolledAt < SCROLL_REST_MS) return;
    event.preventDefault();
    turned += event.deltaMode ? WHEEL_NOTCH * event.deltaY : event.deltaY;
    if (Math.abs(turned) < WHEEL_NOTCH) return;
    goToSlice(currentSlice() - Math.sign(turned));
    turned = 0;
  };
  screen.addEventListener("wheel", onWheel, { passive: false });
}

// A click points at a spot, and a drag moves the picture.
function listenToPointer() {
  let press = null;
  marks.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    press = { x: event.offsetX, y: event.offsetY, frame: framing(), dragged: false };
    marks.setPointerCapture(event.pointerId);
  });
  marks.addEventListener("pointermove", (event) => {
    if (!press) return;
    const right = event.offsetX - press.x, down = event.offsetY - press.y, { size, pointAt } = press.frame;
    press.dragged ||= Math.hypot(right, down) > 4;
    if (press.dragged) update({ middle: pointAt(size[0] / 2 - right, size[1] / 2 - down) });
  });
  marks.addEventListener("pointerup", () => {
    if (press && !press.dragged) {
      part("landmark").value = "";
      update({ cursor: press.frame.pointAt(press.x, press.y), pointedAt: true, landmark: null });
    }
    press = null;
  });
  marks.addEventListener("pointercancel", () => (press = null));
}

function listenToControls() {
  form.addEventListener("change", (event) => {
    update(event.target.name === "view" && state.pointedAt ? { middle: state.cursor } : {});
  });
  slider.addEventListener("input", () => goToSlice(Number(slider.value)));
  part("landmark").addEventListener("change", (event) => jumpToLandmark(event.target.value));
  const onClick = (key, action) => {
    for (const button of document.querySelectorAll(`button[data-${key}]`)) {
      button.disabled = false;
      button.addEventListener("click", () => {
        action(Number(button.dataset[key]));
        screen.focus({ preventScroll: true });
      });
    }
  };
  onClick("zoom", zoomBy);
  onClick("spot", (order) => {
    jumpTo(content.spots[order].position);
    screen.scrollIntoView({ block: "nearest" });
  });
  onClick("landmark", (row) => {
    jumpToLandmark(row);
    screen.scrollIntoView({ block: "center" });
  });
}

// The page keeps its still figures until the viewer is sure to work.
async function start() {
  await Promise.all([...Object.values(content.images), ...content.maps].map(unpack));
  for (const listen of [listenToKeys, listenToWheel, listenToPointer, listenToControls]) listen();
  document.body.classList.add("with-viewer");
  update();
  new ResizeObserver(() => update()).observe(marks);
  setInterval(() => choice("show") === "blink" && update({ blinkShowsFixed: !state.blinkShowsFixed }), BLINK_MS);
}

start();
