// The batch as cards. Only those near the window exist, so its size costs nothing.

const GAP = 12;
// The height of a card's name and figures, and of the reason below them.
const CAPTION = 54;
const REASON = 34;
// The least width of a card with one picture, at each size.
const CARD_WIDTHS = [130, 170, 220, 300, 420, 640];

const grid = {
  view: comparing ? (records.some((r) => offers(r, "difference")) ? "difference" : "mask") : "pair",
  size: comparing ? 1 : 2,
  sortedBy: "urgency",
  // The records in order, the same by image if `grouped`, and the chosen one.
  list: [],
  groups: [],
  grouped: false,
  current: null,
  // Each row's place, and its cells: records, or `{ original }` for a record's image alone.
  rows: [],
  // The element of each cell near the window.
  cards: new Map(),
  width: 0,
};

// With `grouped`, each image's methods stand together, after its original.
function showRecords(list, grouped) {
  const groups = new Map();
  for (const record of list) {
    const key = grouped && record.image;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(record);
  }
  grid.groups = [...groups.values()];
  if (grouped && !(grid.sortedBy in FIGURES)) grid.groups.forEach((group) => group.sort(byRanking));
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
  const groups = grid.groups.map((group) => {
    const original = grid.grouped && group.find((record) => offers(record, "image"));
    return original ? [{ original }, ...group] : group;
  });
  let columns = Math.max(1, Math.floor(room / (least + GAP)));
  // An image's methods fill their rows evenly, but a few cards do not grow beyond twice their size.
  const longest = groups.reduce((most, group) => Math.max(most, group.length), 1);
  if (grid.grouped || longest < columns) {
    columns = Math.max(Math.ceil(longest / Math.ceil(longest / columns)), Math.ceil(columns / 2));
  }
  grid.width = Math.floor(room / columns) - GAP;
  grid.rows = [];
  let top = GAP;
  for (const group of groups) {
    for (let at = 0; at < group.length; at += columns) {
      const cells = group.slice(at, at + columns);
      const shapes = cells.map((cell) => extent(cell.original ?? cell)).map(([w, h]) => h / w);
      const drawn = shapes.filter((_, at) => cells[at].original || offers(cells[at], "pair"));
      const picture = Math.round((grid.width / across) * clamp(Math.max(...drawn), 0.4, 1.45));
      const height = picture + CAPTION + REASON * cells.some((cell) => cell.reasons?.length);
      grid.rows.push({ cells, top, picture, height });
      top += height + GAP;
    }
    top += grid.grouped * GAP;
  }
  byId("cards").style.height = `${top}px`;
  byId("cards").replaceChildren();
  grid.cards.clear();
  fillGrid();
}

// The rows in the window, or within `margin` of it.
function rowsInSight(margin) {
  const { scrollTop, clientHeight } = byId("scroller");
  const [above, below] = [scrollTop - margin, scrollTop + clientHeight + margin];
  return grid.rows.filter((row) => row.top + row.height > above && row.top < below);
}

function fillGrid() {
  const rows = rowsInSight(300);
  const wanted = new Set(rows.flatMap((row) => row.cells));
  for (const [cell, card] of grid.cards) {
    if (wanted.has(cell)) continue;
    for (const canvas of card.querySelectorAll("canvas")) canvas.latest = null;
    card.remove();
    grid.cards.delete(cell);
  }
  for (const row of rows) {
    for (const cell of row.cells) if (!grid.cards.has(cell)) addCard(cell, row);
  }
  for (const [cell, card] of grid.cards) {
    card.setAttribute("aria-selected", cell === grid.current);
    if (cell === grid.current) byId("cards").setAttribute("aria-activedescendant", card.id);
  }
}

function addCard(cell, row) {
  const { original } = cell;
  const record = original ?? cell;
  const card = byId("card").content.firstElementChild.cloneNode(true);
  const part = (selector) => card.querySelector(selector);
  card.id = `${original ? "original" : "record"}-${record.at}`;
  Object.assign(card.style, {
    left: `${GAP + row.cells.indexOf(cell) * (grid.width + GAP)}px`,
    top: `${row.top}px`,
    width: `${grid.width}px`,
    height: `${row.height}px`,
  });
  const named = original || !grid.grouped || !record.image.some((other) => offers(other, "image"));
  part("bdi").textContent = named ? record.name.slice(sharedFolder.length) : record.method;
  part(".name").title = record.name;
  part(".badge").hidden = Boolean(original) || record.kind === "ok";
  if (original) {
    part(".numbers").textContent = record.facts.Size;
  } else {
    card.classList.add(record.kind);
    part(".badge").textContent = record.kind;
    const method = comparing && named ? record.method : "";
    part(".numbers").textContent = [method, briefly(record, grid.sortedBy)]
      .filter(Boolean)
      .join(" · ");
    part(".why").textContent = record.reasons[0]?.[1] ?? "";
    part(".why").title = record.reasons.map(([, why]) => why).join("\n");
  }
  card.onclick = () => openViewer(record);
  grid.cards.set(cell, card);
  byId("cards").append(card);

  const view = original ? "image" : grid.view;
  const single = view !== "pair" && offers(record, view);
  const views = single ? [view] : sideBySide(record, 2).slice(view === "pair" ? 0 : -1);
  const panes = views.map((shown) => newPane(VIEWS[shown].name));
  part(".panes").style.height = `${row.picture}px`;
  part(".panes").append(...(views.length ? panes : [element("div", "absent", "No picture")]));
  // Less the borders and the gap. To measure it would make the browser lay out each card at once.
  const room = [grid.width / panes.length - 2, row.picture];
  panes.forEach((pane, at) => {
    paint(pane.firstChild, room, record, [views[at]], fitting(extent(record), ...room));
  });
}

const rowOf = (record) => grid.rows.findIndex((row) => row.cells.includes(record));

function select(record) {
  if (!record) return;
  grid.current = record;
  const scroller = byId("scroller");
  const { top, height } = grid.rows[rowOf(record)];
  const lowest = top + height + GAP - scroller.clientHeight;
  scroller.scrollTop = clamp(scroller.scrollTop, lowest, top - GAP);
  fillGrid();
}

const neighbour = (step) => grid.list[grid.list.indexOf(grid.current) + step];

// The record so many rows below the chosen one, or the nearest to that place.
function rowsAway(count) {
  if (!grid.current) return null;
  const from = rowOf(grid.current);
  const { cells } = grid.rows[clamp(from + count, 0, grid.rows.length - 1)];
  const cell = cells[grid.rows[from].cells.indexOf(grid.current)] ?? cells.at(-1);
  // An original may be alone in its row, and must not stop the way up.
  return cell.original === grid.current ? neighbour(-1) : (cell.original ?? cell);
}
