// The page's points, and what is said of each. Users' text enters through textContent, or escaped.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const columns = data.columns;
const NAMES = { mean_square: "mean of |A|²", phi: "φ", nu: "ν", mu: "μ" };
if (!data.parameters.includes("peak")) NAMES.peak = "peak of |A|";

const byId = (id) => document.getElementById(id);
const escaped = (text) => String(text).replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);
const named = (column) => (Object.hasOwn(NAMES, column) ? NAMES[column] : column);
const distinct = (values) => [...new Set(values)];
const hasPicture = (k) => Object.hasOwn(data.solutions, columns.file[k]);
const isPlaced = (k, axes) => axes.every((name) => data.axes[name][k] !== null);

function add(parent, tag, text = "", properties = {}) {
  const element = Object.assign(document.createElement(tag), { textContent: text }, properties);
  return parent.appendChild(element);
}

// Pairs of a key and its items, in the keys' natural order.
function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(key(item))) groups.set(key(item), []);
    groups.get(key(item)).push(item);
  }
  return [...groups].sort(([a], [b]) => String(a).localeCompare(b, "en", { numeric: true }));
}

// At an event, the counts to either side of it.
function dimension(k) {
  if (!columns.event[k]) return columns.unstable_dimension[k];
  const counts = [columns.unstable_before[k], columns.unstable_after[k]];
  return counts.includes(null) ? null : counts.join(" → ");
}

// A point's numbers, as pairs of a name and a value.
function facts(k) {
  const event = columns.event[k];
  const pairs = [
    ["solution", columns.label[k]],
    ["event", event && event + (columns.certain[k] === false ? ", uncertain" : "")],
    ["detail", columns.detail[k] || null],
    ["branch", columns.branch[k]],
    ["point", columns.point[k]],
    ...Object.entries(data.axes).map(([name, values]) => [named(name), values[k]]),
    ["Hopf frequency", columns.hopf_frequency[k]?.toPrecision(7)],
    ["Hopf period", columns.hopf_period[k]?.toPrecision(7)],
    ["symmetry", columns.symmetry[k]],
    ["unstable dimension", dimension(k)],
  ];
  return pairs.filter(([, value]) => value !== null && value !== undefined);
}

// One line that tells a point from the others on a chart.
function caption(k, axes) {
  const kind = columns.event[k] && data.labels[columns.event[k]][1];
  const what = [columns.label[k], kind].filter(Boolean).join(", ") || "point";
  const place = axes.map((name) => `${named(name)} = ${data.axes[name][k]}`).join(", ");
  return `${what} at ${place}` + (columns.branch[k] === null ? "" : `, branch ${columns.branch[k]}`);
}
