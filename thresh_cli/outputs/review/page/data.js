// The run's records, their words and their orders. Users' text only ever goes to `textContent`.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);
const records = run.records;
const comparing = run.methods.length > 1;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const threeDigits = (value) => value.toFixed(3);

// Each figure's name and form, and how a card says it. Sorting puts the least first, unless `most`.
const FIGURES = {
  f_measure: { name: "F-measure", form: threeDigits, brief: "F #" },
  precision: { name: "Precision", form: threeDigits },
  recall: { name: "Recall", form: threeDigits },
  iou: { name: "IoU", form: threeDigits },
  drd: { name: "DRD", form: (value) => value.toFixed(2), most: true },
  differing_pixels: { name: "Differing pixels", form: whole, most: true },
  changed_pixels: { name: "Changed pixels", form: whole, most: true, brief: "# px changed" },
  threshold: { name: "Threshold", brief: "threshold #" },
  white_fraction: {
    name: "White",
    form: (share) => `${(share * 100).toFixed(1)}%`,
    brief: "# white",
  },
  objects: { name: "Objects", form: whole, brief: "# objects" },
  oddness: { name: "Oddness", form: (value) => value.toFixed(2), most: true },
  time: { name: "Method's time", form: (ms) => `${ms.toFixed(1)} ms`, most: true },
};

function figureText(record, key) {
  if (key === "threshold") return record.threshold;
  return key in record.figures ? FIGURES[key].form(record.figures[key]) : null;
}

// The figures of a card, led by the one that the batch is sorted by.
function briefly(record, sortedBy) {
  const keys = Object.keys(FIGURES).filter((key) => FIGURES[key].brief && key !== sortedBy);
  return (sortedBy in FIGURES ? [sortedBy, ...keys] : keys)
    .filter((key) => figureText(record, key) && figureText(record, key) !== "local")
    .map((key) =>
      (FIGURES[key].brief ?? `${FIGURES[key].name} #`).replace("#", figureText(record, key)),
    )
    .join(" · ");
}

// An image is the records of one page: several in a comparison, in the order of its ranking.
const images = [];
const methodOrder = run.methods.map((method) => method.name);
records.forEach((record, at) => {
  record.at = at;
  record.name = record.input + (record.page ? ` (page ${record.page})` : "");
  record.kinds = new Set([record.kind, ...record.reasons.map(([kind]) => kind)]);
  record.words = [record.name, record.method, ...record.reasons.flat()].join("\n").toLowerCase();
  if (!comparing || images.at(-1)?.[0].name !== record.name) images.push([]);
  record.image = images.at(-1);
  record.image.push(record);
});
const byRanking = (a, b) => methodOrder.indexOf(a.method) - methodOrder.indexOf(b.method);
for (const image of images) image.sort(byRanking);

// The folder that all the inputs share is said once, and not on every card.
const sharedFolder = records
  .map((record) => record.input)
  .reduce(
    (folder, input) => {
      while (!input.startsWith(folder)) folder = folder.replace(/[^/]*\/$/, "");
      return folder;
    },
    records[0]?.input.replace(/[^/]*$/, "") ?? "",
  );

const byName = new Intl.Collator("en", { numeric: true }).compare;
const ORDERS = {
  urgency: { name: "Problems first", compare: (a, b) => a.rank - b.rank },
  name: { name: "By name", compare: (a, b) => byName(a.name, b.name) },
};
for (const [key, { name, most }] of Object.entries(FIGURES)) {
  if (records.some((record) => key in record.figures)) {
    const compare = (a, b) => (a.figures[key] - b.figures[key]) * (most ? -1 : 1);
    ORDERS[key] = { name: `${name}, ${most ? "most" : "least"} first`, compare };
  }
}

// The records that pass the filters, in order. Those without the figure come last either way.
function chosen({ kind, method, search, order, reversed }) {
  const words = search.toLowerCase().split(/\s+/);
  const passing = records.filter(
    (record) =>
      (kind === "all" || record.kinds.has(kind)) &&
      (!method || record.method === method) &&
      words.every((word) => record.words.includes(word)),
  );
  const lacks = (record) => order in FIGURES && !(order in record.figures);
  const sorted = passing.filter((record) => !lacks(record)).sort(ORDERS[order].compare);
  return [...(reversed ? sorted.reverse() : sorted), ...passing.filter(lacks)];
}

// Each view's key, and the layers that it needs. Those that need none are made of the others.
const VIEWS = {
  pair: { name: "Split", key: "p", needs: [] },
  reference: { name: "Reference", key: "r", needs: ["reference"] },
  image: { name: "Image", key: "i", needs: ["image"] },
  mask: { name: "Mask", key: "m", needs: ["mask"] },
  outline: { name: "Outline", key: "o", needs: ["image", "mask"] },
  truth: { name: "Truth", key: "t", needs: ["truth"] },
  difference: { name: "Difference", key: "d", needs: ["difference"] },
  changes: { name: "Changes", key: "c", needs: ["image", "changes"] },
  swipe: { name: "Swipe", key: "w", needs: [], viewerOnly: true },
  blink: { name: "Blink", key: "b", needs: [], viewerOnly: true },
};

const firstOf = (record, ...layers) => layers.find((layer) => layer in record.layers);

// The two pictures that a swipe or a blink compares.
function rivals(record) {
  const both = [
    ["reference", "image"],
    ["image", "mask"],
    ["truth", "mask"],
  ];
  return both.find((pair) => pair.every((layer) => layer in record.layers));
}

function offers(record, view) {
  if (view === "pair") return Object.keys(record.layers).length > 0;
  if (view === "swipe" || view === "blink") return Boolean(rivals(record));
  return VIEWS[view].needs.every((layer) => layer in record.layers);
}

// What stands side by side: two pictures on a card, and up to three in the viewer.
function sideBySide(record, most) {
  const [before, after] = rivals(record) ?? [
    firstOf(record, "image", "mask", "reference", "truth"),
  ];
  const verdict = firstOf(record, "difference", "changes");
  const views = [before, after, verdict].filter(Boolean);
  return views.length > most ? [before === "truth" ? after : before, verdict] : views;
}
