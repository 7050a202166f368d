// The header, the pointer and the keys.

const filters = { kind: "all", method: "", search: "", order: "urgency", reversed: false };
const kinds = ["all", ...run.kinds.filter((kind) => records.some((r) => r.kinds.has(kind)))];
const gridViews = Object.keys(VIEWS).filter(
  (view) => !VIEWS[view].viewerOnly && records.some((record) => offers(record, view)),
);
const after = (list, item) => list[(list.indexOf(item) + 1) % list.length];

// Fill a group of buttons, of which one is pressed. A button that had the focus passes it on.
function showChoices(group, names, pressed, label, choose) {
  const focused = group.contains(document.activeElement);
  const buttons = names.map((name) => {
    const button = element("button", name in VIEWS ? "" : name, ...label(name));
    button.value = name;
    button.setAttribute("aria-pressed", name === pressed);
    button.onclick = () => choose(name);
    return button;
  });
  group.replaceChildren(...buttons);
  if (focused) buttons[names.indexOf(pressed)]?.focus();
}

function showViews(group, views, pressed, choose) {
  const underlined = (view) => {
    const { name, key } = VIEWS[view];
    const at = name.toLowerCase().indexOf(key);
    return [name.slice(0, at), element("u", "", name[at]), name.slice(at + 1)];
  };
  showChoices(group, views, pressed, underlined, choose);
}

function setFilters(changes) {
  Object.assign(filters, changes);
  const count = (kind) => records.filter((r) => kind === "all" || r.kinds.has(kind)).length;
  const label = (kind) => [element("b", "", whole(count(kind))), ` ${kind}`];
  showChoices(byId("kinds"), kinds, filters.kind, label, (kind) => setFilters({ kind }));
  byId("sort").value = grid.sortedBy = filters.order;
  byId("reverse").setAttribute("aria-pressed", filters.reversed);
  showRecords(chosen(filters), comparing && !filters.method);
}

function setGrid(changes) {
  Object.assign(grid, changes);
  grid.size = clamp(grid.size, 0, CARD_WIDTHS.length - 1);
  showViews(byId("grid-views"), gridViews, grid.view, (view) => setGrid({ view }));
  layOutGrid();
  select(grid.current);
}

function showHeader() {
  const say = (id, text) => Object.assign(byId(id), { textContent: text, hidden: false });
  const methods = comparing ? `, ${run.methods.length} methods` : "";
  document.title = `${run.stopped ? "Incomplete: " : ""}${run.title} · review`;
  say("title", run.title);
  const place = sharedFolder && ` in ${sharedFolder}`;
  say("summary", `${counted(images.length, "image")}${place}${methods} · ${run.started}`);
  if (run.stopped)
    say("incomplete", `This run is incomplete (${run.stopped}), so images may be missing.`);
  if (run.leftOut.length) {
    const names = run.leftOut.slice(0, 3).join(", ") + (run.leftOut.length > 3 ? ", …" : "");
    say(
      "left-out",
      `Left out ${counted(run.leftOut.length, "file")}: ${names}`,
    );
  }
  byId("grid-legend").append(...byId("legend").cloneNode(true).childNodes);
  byId("grid-legend").hidden = !gridViews.includes("difference");
  byId("winner").hidden = !run.winner;
  byId("winner").lastElementChild.textContent = run.winner;
  byId("method").hidden = byId("together").hidden = !comparing;
  for (const { name, score } of run.methods) {
    byId("method").add(
      new Option(score === null ? name : `${name} · F ${threeDigits(score)}`, name),
    );
  }
  for (const [order, { name }] of Object.entries(ORDERS)) byId("sort").add(new Option(name, order));
}

const CLICKS = {
  "show-help": () => byId("help").showModal(),
  "close-help": () => byId("help").close(),
  reverse: () => setFilters({ reversed: !filters.reversed }),
  smaller: () => setGrid({ size: grid.size - 1 }),
  larger: () => setGrid({ size: grid.size + 1 }),
  close: () => byId("viewer").close(),
  previous: () => openViewer(following(-1)),
  next: () => openViewer(following(1)),
  together: toggleTogether,
  "next-spot": nextSpot,
  "zoom-in": () => zoomStep(1),
  "zoom-out": () => zoomStep(-1),
  zoom: () => (viewer.camera ? fit() : truePixels()),
};

const viewKeys = (views, choose) =>
  Object.fromEntries(views.map((v) => [VIEWS[v].key, () => choose(v)]));

const GRID_KEYS = {
  ...viewKeys(gridViews, (view) => setGrid({ view })),
  ArrowLeft: () => select(neighbour(-1)),
  ArrowRight: () => select(neighbour(1)),
  ArrowUp: () => select(rowsAway(-1)),
  ArrowDown: () => select(rowsAway(1)),
  PageUp: () => select(rowsAway(-rowsInSight(0).length)),
  PageDown: () => select(rowsAway(rowsInSight(0).length)),
  Home: () => select(grid.list[0]),
  End: () => select(grid.list.at(-1)),
  Enter: () => openViewer(grid.current),
  "/": () => byId("search").select(),
  "+": CLICKS.larger,
  "-": CLICKS.smaller,
  "?": CLICKS["show-help"],
  f: () => setFilters({ kind: after(kinds, filters.kind) }),
  s: () => setFilters({ order: after(Object.keys(ORDERS), filters.order) }),
  S: CLICKS.reverse,
  v: () => setGrid({ view: after(gridViews, grid.view) }),
};

const VIEWER_KEYS = {
  ...viewKeys(Object.keys(VIEWS), setViewerView),
  ArrowLeft: CLICKS.previous,
  ArrowRight: CLICKS.next,
  ArrowUp: () => openViewer(neighbour(-1)),
  ArrowDown: () => openViewer(neighbour(1)),
  ShiftArrowLeft: () => pan(-80, 0),
  ShiftArrowRight: () => pan(80, 0),
  ShiftArrowUp: () => pan(0, -80),
  ShiftArrowDown: () => pan(0, 80),
  "+": CLICKS["zoom-in"],
  "-": CLICKS["zoom-out"],
  "?": CLICKS["show-help"],
  ",": () => moveSwipe(-5),
  ".": () => moveSwipe(5),
  0: fit,
  1: truePixels,
  a: toggleTogether,
  n: nextSpot,
  v: () => setViewerView(after(offeredViews(), viewer.view)),
};
const SAME_AS = { j: "ArrowRight", k: "ArrowLeft", "=": "+" };

function onKey(event) {
  const { target, key } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || byId("help").open) return;
  if (target.id === "search") {
    if (key === "Enter" || key === "ArrowDown") byId("cards").focus();
    return;
  }
  // A control keeps the keys that work it.
  const moves = /^(Arrow|Page|Home|End)/.test(key);
  if (key === "Enter" ? target.matches("button, select") : moves && target.matches("select, input"))
    return;
  const name = event.shiftKey && moves ? `Shift${key}` : (SAME_AS[key] ?? key);
  const action = (byId("viewer").open ? VIEWER_KEYS : GRID_KEYS)[name];
  if (!action) return;
  event.preventDefault();
  if (moves && !byId("viewer").open) byId("cards").focus({ preventScroll: true });
  action();
}

// One pointer drags, and two pinch. A press that does not move picks a method's pane.
function watchStage(stage) {
  const pointers = new Map();
  let pressed = null;
  const fromMiddle = ({ clientX, clientY }) => {
    const pane = document.elementFromPoint(clientX, clientY)?.closest(".pane") ?? stage;
    const box = pane.getBoundingClientRect();
    return [clientX - box.left - box.width / 2, clientY - box.top - box.height / 2];
  };
  const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  stage.onpointerdown = (event) => {
    if (event.button) return;
    pressed = event;
    pointers.set(event.pointerId, event);
    stage.setPointerCapture(event.pointerId);
  };
  stage.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((pointer) => pointer !== last);
    pointers.set(event.pointerId, event);
    if (other) zoomBy(apart(event, other) / (apart(last, other) || 1), ...fromMiddle(other));
    else if (viewer.camera) pan(last.clientX - event.clientX, last.clientY - event.clientY);
    else if (viewer.view === "swipe")
      moveSwipe(((event.clientX - last.clientX) / stage.clientWidth) * 100);
  };
  stage.onpointerup = stage.onpointercancel = (event) => {
    if (!pointers.delete(event.pointerId) || apart(event, pressed) > 4) return;
    const pane = viewer.panes.find((pane) => pane.element.contains(pressed.target));
    if (pane?.isMethod && pane.record !== viewer.record && grid.list.includes(pane.record)) {
      openViewer(pane.record);
    }
  };
  stage.ondblclick = (event) => (viewer.camera ? fit() : zoomBy(4, ...fromMiddle(event)));
  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    zoomBy(2 ** clamp(-pixels / (event.ctrlKey ? 60 : 240), -1, 1), ...fromMiddle(event));
  };
  stage.addEventListener("wheel", onWheel, { passive: false });
}

for (const [id, action] of Object.entries(CLICKS)) byId(id).onclick = action;
byId("search").oninput = ({ target }) => setFilters({ search: target.value });
byId("method").onchange = ({ target }) => setFilters({ method: target.value });
byId("sort").onchange = ({ target }) => setFilters({ order: target.value });
byId("swipe").oninput = drawViewer;
byId("scroller").onscroll = fillGrid;
byId("viewer").onclose = () => {
  if (byId("viewer").open) return;
  clearInterval(viewer.timer);
  // This event comes a frame late, when the search may have the keys already.
  if (document.activeElement !== byId("search")) byId("cards").focus({ preventScroll: true });
};
document.onkeydown = onKey;
window.onresize = () => {
  layOutGrid();
  if (byId("viewer").open) layOutViewer();
};
watchStage(byId("stage"));
showHeader();
setFilters({});
setGrid({});
byId("cards").focus({ preventScroll: true });
