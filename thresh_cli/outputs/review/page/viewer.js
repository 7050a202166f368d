// One record at full size. Its panes share a camera, so they zoom and move together.

const MOST_ZOOM = 64;
const BLINK_MS = 600;

const viewer = {
  record: null,
  // The view that was asked for, and the one that this record can show.
  wanted: grid.view,
  view: null,
  // Whether every method of the image has a pane.
  together: comparing,
  // Each pane's element, record and views.
  panes: [],
  // Null while the whole image is fitted to its pane.
  camera: null,
  spot: -1,
  phase: 0,
  timer: 0,
};

// A record with no pictures borrows the size of the others of its image.
const viewedSize = () =>
  extent(viewer.record.image.find((r) => offers(r, "pair")) ?? viewer.record);

function paneSize() {
  const pane = byId("stage").firstElementChild;
  return [pane.clientWidth, pane.clientHeight];
}

const fitted = () => fitting(viewedSize(), ...paneSize());
const camera = () => viewer.camera ?? fitted();

function openViewer(record) {
  if (!record) return;
  const wasOpen = byId("viewer").open;
  const before = wasOpen && String(viewedSize());
  viewer.record = record;
  viewer.spot = -1;
  // The same place can be followed through images of one size.
  if (before !== String(viewedSize())) viewer.camera = null;
  select(record);
  describe(record);
  if (!wasOpen) {
    byId("viewer").showModal();
    byId("stage").focus();
  }
  layOutViewer();
}

function describe(record) {
  const at = grid.list.indexOf(record);
  byId("position").textContent = `${whole(at + 1)} of ${whole(grid.list.length)}`;
  byId("previous").disabled = !following(-1);
  byId("next").disabled = !following(1);
  byId("name").textContent = record.name;
  byId("reasons").replaceChildren(
    ...record.reasons.map(([kind, why]) => element("li", kind, element("b", "", kind), " ", why)),
  );
  const figures = Object.keys(FIGURES).map((key) => [FIGURES[key].name, figureText(record, key)]);
  const reduced = Object.entries(record.layers)
    .filter(([, { files }]) => files[0][1] > 1)
    .map(([name, { files }]) => `${name} at 1/${files[0][1]} size`);
  const facts = [...figures, ...Object.entries(record.facts), ["Shown", reduced.join(", ")]];
  byId("facts").replaceChildren(
    ...facts
      .filter(([, text]) => text)
      .flatMap(([name, text]) => [element("dt", "", name), element("dd", "", text)]),
  );
  byId("next-spot").hidden = !record.spots.length;
  const noun = record.warned.length ? "place" : "change";
  byId("next-spot").textContent = `Zoom to ${counted(record.spots.length, noun)}`;
}

function panesFor(record, view) {
  const one = (shown) => ({ record, views: [shown], labels: [VIEWS[shown].name] });
  if (view === "pair") return sideBySide(record, 3).map(one);
  if (view === "swipe" || view === "blink") {
    const views = rivals(record);
    const labels = views.map((shown) => VIEWS[shown].name);
    return [{ record, views, labels: view === "swipe" ? labels : labels.slice(0, 1) }];
  }
  if (!viewer.together) return [one(view)];
  const drawn = record.image.filter((other) => offers(other, "mask"));
  const methods = drawn.map((other) => ({
    record: other,
    views: [offers(other, view) ? view : "mask"],
    labels: [[other.method, figureText(other, "f_measure")].filter(Boolean).join(" · ")],
    isMethod: true,
  }));
  return [{ ...one("image"), record: drawn[0] }, ...methods];
}

// The views that there are for the record, or for its methods together.
function offeredViews() {
  const { record, together } = viewer;
  if (!together) return Object.keys(VIEWS).filter((view) => offers(record, view));
  const views = ["mask", "outline", "difference"];
  return views.filter((view) => record.image.some((other) => offers(other, view)));
}

function layOutViewer() {
  const { record } = viewer;
  const stage = byId("stage");
  const offered = offeredViews();
  const view = (viewer.view = offered.includes(viewer.wanted) ? viewer.wanted : offered[0]);
  byId("together").setAttribute("aria-pressed", viewer.together);
  showViews(byId("viewer-views"), offered, view, setViewerView);
  viewer.panes = view ? panesFor(record, view) : [];
  for (const pane of viewer.panes) {
    pane.element = newPane(pane.labels.join(" and "), pane.labels);
    pane.element.classList.toggle("current", pane.isMethod === true && pane.record === record);
  }
  const elements = viewer.panes.map((pane) => pane.element);
  stage.replaceChildren(...(view ? elements : [element("div", "absent", "No picture")]));
  byId("swipe").hidden = view !== "swipe";
  byId("legend").hidden = !viewer.panes.some((pane) => pane.views[0] === "difference");
  const room = [stage.clientWidth, stage.clientHeight];
  const columns = bestColumns(stage.childElementCount, viewedSize(), ...room);
  stage.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
  clearInterval(viewer.timer);
  if (view === "blink") viewer.timer = setInterval(blink, BLINK_MS);
  drawViewer();
}

function setViewerView(view) {
  if (!offeredViews().includes(view)) return;
  viewer.wanted = view;
  layOutViewer();
}

function toggleTogether() {
  viewer.together = comparing && !viewer.together;
  openViewer(viewer.record);
}

// The record before or after. With the methods together, that is one of another image.
function following(step) {
  const { record, together } = viewer;
  if (!together || !grid.grouped) return neighbour(step);
  const image = grid.groups[grid.groups.findIndex((group) => group.includes(record)) + step];
  return image?.find((other) => other.method === record.method) ?? image?.[0];
}

function blink() {
  viewer.phase = 1 - viewer.phase;
  drawViewer();
}

function drawViewer() {
  const [room, seen] = [paneSize(), camera()];
  byId("zoom").textContent = viewer.panes.length ? `${Math.round(seen.scale * 100)}%` : "–";
  for (const { element: pane, record, views } of viewer.panes) {
    const shown = viewer.view === "blink" ? [views[viewer.phase]] : views;
    if (viewer.view === "blink") pane.lastChild.textContent = VIEWS[shown[0]].name;
    paint(pane.firstChild, room, record, shown, seen, byId("swipe").value / 100);
  }
}

function look(x, y, scale) {
  const [width, height] = viewedSize();
  viewer.camera = { x: clamp(x, 0, width), y: clamp(y, 0, height), scale };
  drawViewer();
}

function fit() {
  viewer.camera = null;
  drawViewer();
}

// Keeps still the point that is `dx`, `dy` from the middle of a pane.
function zoomBy(factor, dx = 0, dy = 0) {
  const [{ x, y, scale }, fitScale] = [camera(), fitted().scale];
  const next = clamp(scale * factor, Math.min(fitScale, 1), Math.max(fitScale, MOST_ZOOM));
  const shift = (1 / scale - 1 / next) * devicePixelRatio;
  if (next === fitScale) fit();
  else look(x + dx * shift, y + dy * shift, next);
}

const truePixels = () => zoomBy(1 / camera().scale);

// To the next power of two, at which every pixel is drawn equally large.
function zoomStep(direction) {
  const { scale } = camera();
  const power = Math.log2(scale) + direction * 0.1;
  zoomBy(2 ** (direction > 0 ? Math.ceil(power) : Math.floor(power)) / scale);
}

function pan(dx, dy) {
  const { x, y, scale } = camera();
  look(x + (dx * devicePixelRatio) / scale, y + (dy * devicePixelRatio) / scale, scale);
}

function nextSpot() {
  const { spots, warned } = viewer.record;
  if (!spots.length) return;
  viewer.spot = (viewer.spot + 1) % spots.length;
  const [x, y, width, height] = spots[viewer.spot];
  const { scale } = fitting([width * 1.5, height * 1.5], ...paneSize());
  const noun = warned.length ? "Place" : "Change";
  byId("next-spot").textContent = `${noun} ${viewer.spot + 1} of ${spots.length}`;
  look(x + width / 2, y + height / 2, Math.max(Math.min(scale, 8), fitted().scale));
}

function moveSwipe(percent) {
  byId("swipe").valueAsNumber += percent;
  drawViewer();
}
