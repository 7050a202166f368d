// Draw a view of a record on a canvas. A page on a disk may not read its pictures' pixels, so
// outlines and highlights are made by blending. They are then equally thin at every zoom.

const OUTLINE = "#ff006e";
const CHANGE = "#d55e00";
const KEPT_PIXELS = 150e6;
const KEPT_PICTURES = 600;

// A promise of each picture by name, the longest unused first. One that fails gives null.
const pictures = new Map();
let keptPixels = 0;

function load(name, pixels) {
  let kept = pictures.get(name);
  if (!kept) {
    const image = new Image();
    const ready = new Promise((resolve) => {
      image.onload = () => resolve(image);
      image.onerror = () => resolve(null);
    });
    image.src = run.address.replace("*", name);
    kept = { ready, pixels };
    keptPixels += pixels;
  }
  pictures.delete(name);
  pictures.set(name, kept);
  for (const [oldest, old] of pictures) {
    if (old === kept || (keptPixels <= KEPT_PIXELS && pictures.size <= KEPT_PICTURES)) break;
    pictures.delete(oldest);
    keptPixels -= old.pixels;
  }
  return kept.ready;
}

// The smallest file of a layer that is sharp at this scale.
async function loadLayer({ size, files }, scale) {
  const [name, step] = files.findLast(([, step]) => step * scale <= 1.3) ?? files[0];
  const image = await load(name, (size[0] * size[1]) / step ** 2);
  return image && { image, step, size };
}

// The width and height that hold every layer; a resized image's reference has another size.
function extent(record) {
  const sizes = Object.values(record.layers).map((layer) => layer.size);
  return [0, 1].map((axis) => Math.max(1, ...sizes.map((size) => size[axis])));
}

// A camera is the image's point at the middle of a pane, and the screen pixels to one of its own.
function fitting([width, height], paneWidth, paneHeight) {
  const scale = Math.min(paneWidth / width, paneHeight / height) * devicePixelRatio;
  return { x: width / 2, y: height / 2, scale };
}

function drawLayer(context, { image, step, size }, { left, top, scale }) {
  const zoom = scale * step;
  // Only the part in sight, since a whole page at a high zoom is too large for a canvas.
  const [x, y] = [left, top].map((edge) => Math.max(0, Math.floor(-edge / zoom)));
  const width = Math.min(size[0] / step - x, Math.ceil(context.canvas.width / zoom) + 1);
  const height = Math.min(size[1] / step - y, Math.ceil(context.canvas.height / zoom) + 1);
  context.imageSmoothingEnabled = scale < 1 || step > 1;
  context.imageSmoothingQuality = "medium";
  if (width <= 0 || height <= 0) return;
  const place = [left + x * zoom, top + y * zoom, width * zoom, height * zoom];
  context.drawImage(image, x, y, width, height, ...place);
}

function fill(context, mode, colour) {
  context.globalCompositeOperation = mode;
  context.fillStyle = colour;
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
}

function blend(context, mode, source, x = 0, y = 0) {
  context.globalCompositeOperation = mode;
  context.drawImage(source.canvas, x, y);
}

function sized(canvas, { width, height }) {
  Object.assign(canvas, { width, height });
  return canvas.getContext("2d");
}

const spare = [0, 1].map(() => document.createElement("canvas"));

// A layer on black; turned over if `negative`.
function stencil(canvas, layer, frame, negative) {
  const context = sized(spare[0], canvas);
  fill(context, "source-over", negative ? "#fff" : "#000");
  drawLayer(context, layer, frame);
  if (negative) fill(context, "difference", "#fff");
  return context;
}

// The rim just outside a stencil's white.
function rim(shapes) {
  const context = sized(spare[1], shapes.canvas);
  const reach = Math.round(devicePixelRatio);
  blend(context, "source-over", shapes);
  for (const [x, y] of [
    [1, 0],
    [-1, 0],
    [0, 1],
    [0, -1],
  ]) {
    blend(context, "lighten", shapes, x * reach, y * reach);
  }
  blend(context, "difference", shapes);
  return context;
}

// Colour the picture where the stencil is white. Each doubling brings out fainter marks.
function stamp(context, marks, colour, doublings) {
  for (let time = 0; time < doublings; time++) blend(marks, "lighter", marks);
  fill(marks, "difference", "#fff");
  blend(context, "multiply", marks);
  fill(marks, "difference", "#fff");
  fill(marks, "multiply", colour);
  blend(context, "lighter", marks);
}

function ringSpots(context, spots, { left, top, scale }) {
  const margin = 4 * devicePixelRatio;
  context.globalCompositeOperation = "source-over";
  context.strokeStyle = OUTLINE;
  context.lineWidth = 1.5 * devicePixelRatio;
  for (const [x, y, width, height] of spots) {
    const [wide, high] = [width, height].map((side) => side * scale + 2 * margin);
    context.strokeRect(left + x * scale - margin, top + y * scale - margin, wide, high);
  }
}

function drawView(context, record, view, layers, frame) {
  const [base, over] = layers;
  context.save();
  context.beginPath();
  context.rect(frame.left, frame.top, ...base.size.map((side) => Math.ceil(side * frame.scale)));
  context.clip();
  drawLayer(context, base, frame);
  if (view === "outline") {
    const mostlyWhite = record.figures.white_fraction > 0.5;
    stamp(context, rim(stencil(context.canvas, over, frame, mostlyWhite)), OUTLINE, 1);
  } else if (view === "changes") {
    fill(context, "saturation", "#000");
    fill(context, "source-over", "#fffa");
    stamp(context, stencil(context.canvas, over, frame, false), CHANGE, frame.scale < 1 ? 1 : 0);
  }
  context.restore();
  const showsChanges = view === "changes" || view === "difference";
  ringSpots(context, showsChanges ? record.spots : record.warned, frame);
}

// Draw one view, or two that meet at `split`. Only the latest call for a canvas takes effect.
async function paint(canvas, [width, height], record, views, camera, split = 0.5) {
  const call = (canvas.latest = {});
  canvas.setAttribute("aria-busy", "true");
  const wanted = (view) =>
    VIEWS[view].needs.map((name) => loadLayer(record.layers[name], camera.scale));
  const loaded = await Promise.all(views.map((view) => Promise.all(wanted(view))));
  if (canvas.latest !== call) return;
  const pixels = (side) => Math.max(1, Math.round(side * devicePixelRatio));
  const context = sized(canvas, { width: pixels(width), height: pixels(height) });
  // Stretched by a part of a pixel, it would be blurred.
  for (const side of ["width", "height"])
    canvas.style[side] = `${canvas[side] / devicePixelRatio}px`;
  const frame = {
    left: Math.round(canvas.width / 2 - camera.x * camera.scale),
    top: Math.round(canvas.height / 2 - camera.y * camera.scale),
    scale: camera.scale,
  };
  canvas.removeAttribute("aria-busy");
  if (loaded.flat().includes(null)) {
    canvas.parentElement.replaceWith(element("div", "absent", "Picture not found"));
    return;
  }
  drawView(context, record, views[0], loaded[0], frame);
  if (views.length > 1) {
    const edge = Math.round(canvas.width * split);
    context.beginPath();
    context.rect(edge, 0, canvas.width, canvas.height);
    context.clip();
    context.clearRect(0, 0, canvas.width, canvas.height);
    drawView(context, record, views[1], loaded[1], frame);
    context.fillStyle = OUTLINE;
    context.fillRect(edge, 0, 2 * devicePixelRatio, canvas.height);
  }
}

function newPane(description, labels = []) {
  const canvas = document.createElement("canvas");
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", description);
  if (!labels.length) canvas.title = description;
  return element("div", "pane", canvas, ...labels.map((text) => element("span", "label", text)));
}

// The number of columns at which `count` pictures of this size come out largest.
// An empty place has to earn its room.
function bestColumns(count, size, width, height) {
  const scale = (columns) => {
    const rows = Math.ceil(count / columns);
    return (
      fitting(size, width / columns, height / rows).scale * Math.sqrt(count / (rows * columns))
    );
  };
  const choices = Array.from({ length: count }, (_, at) => at + 1);
  return choices.reduce((best, columns) => (scale(columns) >= scale(best) ? columns : best));
}
