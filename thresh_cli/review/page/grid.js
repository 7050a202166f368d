// The batch as cards. Only those near the window exist, so its size costs nothing.

const GAP = 12;
const CAPTION = 68;
// The least width of a card with one picture, at each size.
const CARD_WIDTHS = [130, 170, 220, 300, 420, 640];

const grid = {
  view: comparing ? (records.some((r) => offers(r, "difference")) ? "difference" : "mask") : "pair",
  size: comparing ? 1 : 2,
  sortedBy: "urgency",
  // The records in order, and the chosen one.
  list: [],
  current: null,
  // What fills the places of the grid: a record, `{ original }`, or null for an empty one.
  cells: [],
  grouped: false,
  cards: new Map(),
  columns: 1,
  width: 0,
  height: 0,
};

// Cards take the shape of the batch's usual image.
const usualShape = (() => {
  const sizes = records.filter((record) => offers(record, "pair")).map(extent);
  const shapes = sizes.map(([width, height]) => height / width).sort((a, b) => a - b);
  return clamp(shapes[shapes.length >> 1] ?? 0.75, 0.5, 1.45);
})();

// With `grouped`, each image's methods stand together, after its original.
function showRecords(list, grouped) {
  const passing = new Set(list);
  const groups = grouped ? [...new Set(list.map((record) => record.image))] : [list];
  const inOrder = (image) => image.filter((record) => passing.has(record));
  grid.groups = grouped ? groups.map(inOrder) : groups;
  grid.list = grid.groups.flat();
  grid.grouped = grouped;
  grid.current = grid.list[0] ?? null;
  byId("nothing").hidden = list.length > 0;
  byId("scroller").scrollTop = 0;
  layOutGrid();
}

function layOutGrid() {
  const room = byId("scroller").clientWidth - GAP;
  const across = grid.view === "pair" ? 2 : 1;
  const least = CARD_WIDTHS[grid.size] * (across === 2 ? 1.45 : room < 500 ? 0.7 : 1);
  grid.columns = Math.max(1, Math.floor(room / (least + GAP)));
  grid.width = Math.floor(room / grid.columns) - GAP;
  grid.height = Math.round((grid.width / across) * usualShape) + CAPTION;
  grid.cells = grid.groups.flatMap((group) => {
    const original = grid.grouped && group.find((record) => offers(record, "image"));
    const cells = original ? [{ original }, ...group] : group;
    const spare = (grid.columns - (cells.length % grid.columns)) % grid.columns;
    return [...cells, ...Array(spare).fill(null)];
  });
  const rows = grid.cells.length / grid.columns;
  byId("cards").style.height = `${rows * (grid.height + GAP) + GAP}px`;
  byId("cards").replaceChildren();
  grid.cards.clear();
  fillGrid();
}

function fillGrid() {
  const { scrollTop, clientHeight } = byId("scroller");
  const rowAt = (y) => Math.floor(y / (grid.height + GAP));
  const first = Math.max(0, rowAt(scrollTop) - 1) * grid.columns;
  const end = Math.min(grid.cells.length, (rowAt(scrollTop + clientHeight) + 2) * grid.columns);
  for (const [at, card] of grid.cards) {
    if (at < first || at >= end) {
      for (const canvas of card.querySelectorAll("canvas")) canvas.latest = null;
      card.remove();
      grid.cards.delete(at);
    }
  }
  const fresh = [];
  for (let at = first; at < end; at++) {
    if (grid.cells[at] && !grid.cards.has(at)) fresh.push(addCard(at));
  }
  // All are measured before any is drawn, so that the browser lays them out once.
  for (const draw of fresh) draw();
  markCurrent();
}

// Gives a function that draws the card's pictures.
function addCard(at) {
  const { original } = grid.cells[at];
  const record = original ?? grid.cells[at];
  const card = byId("card").content.firstElementChild.cloneNode(true);
  const part = (selector) => card.querySelector(selector);
  const [row, column] = [Math.floor(at / grid.columns), at % grid.columns];
  card.id = `card-${at}`;
  Object.assign(card.style, {
    left: `${GAP + column * (grid.width + GAP)}px`,
    top: `${GAP + row * (grid.height + GAP)}px`,
    width: `${grid.width}px`,
    height: `${grid.height}px`,
  });
  const named = original || !grid.grouped || !record.image.some((other) => offers(other, "image"));
  part("bdi").textContent = named ? record.name : record.method;
  part(".name").title = record.name;
  part(".badge").hidden = Boolean(original) || record.kind === "ok";
  if (original) {
    part(".numbers").textContent = record.facts.Size;
  } else {
    card.classList.add(record.kind);
    part(".badge").textContent = record.kind;
    const method = comparing && named ? record.method : "";
    part(".numbers").textContent = [method, briefly(record, grid.sortedBy)].filter(Boolean).join(" · ");
    part(".why").textContent = record.reasons[0]?.[1] ?? "";
    part(".why").title = record.reasons.map(([, why]) => why).join("\n");
  }
  card.onclick = () => openViewer(record);
  grid.cards.set(at, card);
  byId("cards").append(card);

  const view = original ? "image" : grid.view;
  const single = view !== "pair" && offers(record, view);
  const views = single ? [view] : sideBySide(record, 2).slice(view === "pair" ? 0 : -1);
  const panes = views.map((shown) => newPane(VIEWS[shown].name));
  card.classList.toggle("bare", !views.length);
  part(".panes").style.gridAutoFlow = "column";
  part(".panes").append(...(views.length ? panes : [element("div", "absent", "No picture")]));
  return () =>
    panes.forEach((pane, index) => {
      const room = [pane.clientWidth, pane.clientHeight];
      paint(pane.firstChild, room, record, [views[index]], fitting(extent(record), ...room));
    });
}

function markCurrent() {
  for (const [at, card] of grid.cards) {
    const selected = grid.cells[at] === grid.current;
    card.setAttribute("aria-selected", selected);
    if (selected) byId("cards").setAttribute("aria-activedescendant", card.id);
  }
}

function select(record) {
  if (!record) return;
  grid.current = record;
  const scroller = byId("scroller");
  const top = Math.floor(grid.cells.indexOf(record) / grid.columns) * (grid.height + GAP);
  const lowest = top + grid.height + 2 * GAP - scroller.clientHeight;
  scroller.scrollTop = clamp(scroller.scrollTop, lowest, top);
  fillGrid();
}

const neighbour = (step) => grid.list[grid.list.indexOf(grid.current) + step];

// The record so many rows below the chosen one, or the nearest to that place.
function rowsAway(rows) {
  const at = clamp(grid.cells.indexOf(grid.current) + rows * grid.columns, 0, grid.cells.length - 1);
  const cell = grid.cells.findLast((cell, index) => cell && index <= at);
  return cell?.original ?? cell;
}
