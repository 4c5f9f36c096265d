// The page's charts. Users' text enters through textContent, or escaped for Plotly.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const columns = data.columns;
const NAMES = { mean_square: "mean of |A|²", phi: "φ", nu: "ν", mu: "μ" };
const DASHES = { stable: "solid", unstable: "4px,3px", "stability not computed": "1px,2px" };
const CURVES = { SN: "solid", HB: "dash", PD: "dashdot", TR: "dot" };
const SYMBOLS = { SN: "circle", HB: "star", PD: "diamond", TR: "x", BP: "square" };
const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39"];
const CONFIG = { responsive: true, displaylogo: false, scrollZoom: true, showSendToCloud: false,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"],
  toImageButtonOptions: { format: "svg" } };

const byId = (id) => document.getElementById(id);
const escaped = (text) => String(text).replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);
const named = (column) => (Object.hasOwn(NAMES, column) ? NAMES[column] : column);
const bytes = (text) => Array.from(atob(text), (c) => c.charCodeAt(0));
const distinct = (values) => [...new Set(values)];
const spaced = (count, end) => Array.from({ length: count }, (_, k) => (end * k) / (count - 1));
const colour = (k) => data.palette[k % data.palette.length];

function add(parent, tag, text = "", properties = {}) {
  const element = Object.assign(document.createElement(tag), { textContent: text }, properties);
  return parent.appendChild(element);
}

// A point's numbers, as pairs of a name and a value.
function facts(k) {
  const [before, after] = [columns.unstable_before[k], columns.unstable_after[k]];
  const event = columns.event[k];
  const pairs = [
    ["event", event && event + (columns.certain[k] === false ? ", uncertain" : "")],
    ["detail", columns.detail[k] || null],
    ["branch", columns.branch[k]],
    ["point", columns.point[k]],
    ...Object.entries(data.axes).map(([name, values]) => [named(name), values[k]]),
    ["Hopf frequency", columns.hopf_frequency[k]?.toPrecision(5)],
    ["Hopf period", columns.hopf_period[k]?.toPrecision(5)],
    ["symmetry", columns.symmetry[k]],
    ["unstable dimension", event ? before === null ? null : `${before} → ${after}`
      : columns.unstable_dimension[k]],
  ];
  return pairs.filter(([, value]) => value !== null && value !== undefined);
}

const hovers = [];
const hover = (k) => (hovers[k] ??= facts(k).map((pair) => escaped(pair.join(": "))).join("<br>"));

// Checkboxes, each with a button that leaves it alone on. Gives the test of a value.
function filter(parent, title, values, redraw) {
  const boxes = new Map();
  const choose = (wanted) => () => {
    boxes.forEach((box, value) => (box.checked = wanted(value)));
    redraw();
  };
  if (values.length < 2) return () => true;
  const group = add(parent, "fieldset", "", { name: title });
  add(add(group, "legend", `${title} `), "button", "all", { onclick: choose(() => true) });
  const list = add(group, "div");
  for (const value of values) {
    const line = add(list, "div");
    const label = add(line, "label");
    boxes.set(value, add(label, "input", "", { type: "checkbox", checked: true, value, onchange: redraw }));
    label.append(value);
    add(line, "button", "only", { value, onclick: choose((each) => each === value) });
  }
  return (value) => boxes.get(value)?.checked ?? true;
}

function menu(parent, title, values, first, redraw) {
  const select = add(add(parent, "label", `${title} `), "select", "", { name: title, onchange: redraw });
  for (const value of values) add(select, "option", named(value), { value, selected: value === first });
  return select;
}

// Lists of rows as one trace. It is broken between them, and where an angle wraps round.
function trace(lists, axes, style) {
  const rows = [];
  const wraps = (j, k) => axes.some((a) => Math.abs(data.axes[a][j] - data.axes[a][k]) > data.wraps[a] / 2);
  for (const list of lists) {
    list.forEach((k, place) => rows.push(...(place && wraps(list[place - 1], k) ? [null, k] : [k])));
    rows.push(null);
  }
  const [x, y] = axes.map((name) => rows.map((k) => (k === null ? null : data.axes[name][k])));
  const hovertext = rows.map((k) => (k === null ? "" : hover(k)));
  const visible = x.some((value, k) => value !== null && y[k] !== null);
  return { x, y, customdata: rows, hovertext, hoverinfo: "text", mode: "lines", visible, ...style };
}

function grouped(items, key) {
  const groups = new Map();
  for (const item of items) (groups.get(key(item)) ?? groups.set(key(item), []).get(key(item))).push(item);
  return [...groups].sort(([a], [b]) => String(a).localeCompare(b, "en", { numeric: true }));
}

function marks(lines, events, axes, shows) {
  const special = new Set(events);
  const stored = distinct(lines.flatMap((line) => line.rows))
    .filter((k) => !special.has(k) && Object.hasOwn(data.solutions, columns.file[k]));
  const dots = { mode: "markers", name: "stored point", marker: { size: 3, color: "#777" } };
  const kinds = grouped(events, (k) => data.labels[columns.event[k]].join(": "));
  const shown = kinds.filter(([name]) => shows(name));
  const few = shown.flatMap(([, rows]) => rows).length <= 40;
  return [...(shows(dots.name) ? [trace([stored], axes, dots)] : []), ...shown.map(([name, rows]) => {
    const short = name.split(":")[0];
    const marker = { symbol: `${SYMBOLS[short] ?? "triangle-up"}-open`, size: few ? 9 : 6, color: "black" };
    const mode = few ? "markers+text" : "markers";
    return trace([rows], axes, { name, meta: "events", marker, mode, text: short, textposition: "top left" });
  })];
}

function branchTraces(runs, axes, by) {
  const proper = data.runs.filter((run) => !run.group);
  const isWave = (run) => (data.axes.frequency?.[run.rows.at(-1)] ?? null) !== null;
  const key = by === "stability" ? (run) => (isWave(run) ? "waves" : "orbits") : (run) => run[by] ?? "unknown";
  const keys = grouped(proper, key).map(([name]) => name);
  const shade = (name) => by === "stability" ? colour(keys.length - 1 - keys.indexOf(name))
    : by !== "dimension" ? colour(keys.indexOf(name)) : name === "unknown" ? "#bbb"
    : VIRIDIS[Math.round(((VIRIDIS.length - 1) * keys.indexOf(name)) / Math.max(1, keys.length - 1))];
  const drawn = runs.filter((run) => run.group !== "change of period" || axes.includes("T"));
  return grouped(drawn, (run) => run.group || `${key(run)}, ${run.stability}`).map(([name, alike]) => {
    const [run] = alike;
    const line = run.group ? { color: run.group.startsWith("leap") ? "#AA4499" : "#ccc", width: 1 }
      : { color: shade(key(run)), dash: DASHES[run.stability], width: run.stability === "stable" ? 2.5 : 1.3 };
    const showlegend = by !== "branch" || keys.length <= 20;
    return trace(alike.map((each) => each.rows), axes, { name: escaped(name), meta: "lines", line, showlegend });
  });
}

function curveTraces(curves, axes) {
  const kinds = distinct(data.curves.map((curve) => curve.kind));
  const ends = curves.flatMap(({ ends, rows }) => [[ends[0], rows[0]], [ends[1], rows.at(-1)]]);
  return [
    ...grouped(curves, (curve) => curve.kind).map(([kind, alike]) => {
      const line = { color: colour(kinds.indexOf(kind)), dash: CURVES[data.labels[kind][0]] ?? "longdash" };
      return trace(alike.map((c) => c.rows), axes, { name: data.labels[kind].join(": "), meta: "lines", line });
    }),
    ...grouped(ends.filter(([why]) => why), ([why]) => why).map(([why, alike], k) => {
      const marker = { symbol: ["line-ns-open", "x-thin-open", "hexagon-open", "cross-open"][k % 4], size: 12, color: "black" };
      return trace([alike.map(([, row]) => row)], axes, { name: why, mode: "markers", marker });
    }),
  ];
}

function chart(id, lines, events) {
  const [section, isPlane] = [byId(`${id}-section`), id === "plane"];
  const [menus, filters] = [section.querySelector(".menus"), section.querySelector(".filters")];
  section.hidden = false;
  const axes = ["x", "y"].map((a, k) => menu(menus, a, Object.keys(data.axes), data.usual[id][k], draw));
  const by = isPlane || menu(menus, "colour", ["stability", "dimension", "symmetry", "branch"], "stability", draw);
  const tests = (isPlane ? ["kind", "branch"] : ["stability", "symmetry", "branch"]).map((key) => {
    const test = filter(filters, key, grouped(lines, (line) => line[key]).map(([name]) => name), draw);
    return (line) => test(line[key]);
  });
  const kinds = distinct(events.map((k) => data.labels[columns.event[k]].join(": "))).sort();
  const shows = filter(filters, "marks", [...kinds, "stored point"], draw);

  function draw() {
    const names = axes.map((select) => select.value);
    const shown = lines.filter((line) => tests.every((test) => test(line)));
    const points = (list) => new Set(list.flatMap((line) => line.rows));
    const [on, every] = [points(shown), points(lines)];
    const traces = isPlane ? curveTraces(shown, names) : branchTraces(shown, names, by.value);
    traces.push(...marks(shown, events.filter((k) => on.has(k) || (!every.has(k) && shown.length === lines.length)), names, shows));
    const fixed = data.parameters.filter((name) => !names.includes(name))
      .map((name) => [name, distinct([...on].map((k) => data.axes[name][k]))])
      .filter(([, values]) => values.length === 1).map(([name, [value]]) => `${named(name)} = ${value}`);
    const [xaxis, yaxis] = names.map((name) => ({ title: { text: escaped(named(name)) }, zeroline: false, uirevision: name }));
    const title = { text: escaped(fixed.join(", ")), font: { size: 14 } };
    const layout = { xaxis, yaxis, title, uirevision: id, hovermode: "closest", margin: { t: 40, r: 10, b: 50, l: 65 } };
    return Plotly.react(id, traces, layout, CONFIG);
  }

  return draw().then((plot) => plot.on("plotly_click", (click) => {
    const hit = click.points[0].customdata;
    // An event lies on its line, and is what a click there means.
    const same = (k) => axes.every(({ value }) => data.axes[value][k] === data.axes[value][hit]);
    section.after(byId("solution"));
    show(events.includes(hit) ? hit : events.find(same) ?? hit);
  }));
}

function panel(id, title, traces, x, y, more = {}) {
  const layout = { title: { text: title, font: { size: 14 } }, showlegend: false,
    margin: { t: 35, r: 10, b: 45, l: 55 }, ...more };
  layout.xaxis = { title: { text: x }, ...more.xaxis };
  layout.yaxis = { title: { text: y }, ...more.yaxis };
  byId(id).hidden = false;
  Plotly.newPlot(id, traces, layout, { ...CONFIG, scrollZoom: false, displayModeBar: false });
}

// These are only as exact as a picture, so hovering gives no values.
function showField({ field, extent: [start, width, T, top, points], spectrum, modes: [first, power, decades] }) {
  const size = bytes(field).map((level) => (level / 255) * top);
  const [x, times] = [spaced(points, width).map((x) => start + x), size.length / points];
  const z = Array.from({ length: times }, (_, k) => size.slice(k * points, (k + 1) * points));
  const map = { type: "heatmap", x, y: spaced(times, T), z, zmin: 0, hoverinfo: "x+y", zsmooth: "best",
    colorscale: "Viridis", colorbar: { thickness: 10 } };
  if (T) panel("field", "|A(x, t)|", [map], "x", "t");
  else panel("field", "The profile", [{ x, y: size, hoverinfo: "x", line: { color: "black" } }], "x", "|A|", { yaxis: { rangemode: "tozero" } });
  const y = bytes(spectrum).map((level) => (level ? power * 10 ** ((level / 255 - 1) * decades) : null));
  const dots = { x: y.map((_, k) => first + k), y, hoverinfo: "x", mode: "markers", marker: { size: 4, color: "black" } };
  panel("spectrum", "The spectrum", [dots], "m", "power", { yaxis: { type: "log", exponentformat: "power" } });
}

function showMultipliers({ multipliers, rates }) {
  const [re, im] = multipliers ?? rates;
  const sizes = re.map((x, k) => Math.hypot(x, im[k]));
  const far = Boolean(multipliers) && Math.max(...sizes) > 3;
  const scale = sizes.map((size) => (far && size > 1 ? (1 + Math.log10(size)) / size : 1));
  const text = re.map((x, k) => `${x} ${im[k] < 0 ? "-" : "+"} ${Math.abs(im[k])}i`);
  const color = re.map((x, k) => ((multipliers ? sizes[k] > 1 : x > 0) ? data.palette[1] : data.palette[2]));
  const [x, y] = [re, im].map((part) => part.map((value, k) => value * scale[k]));
  const dots = { x, y, text, hoverinfo: "text", mode: "markers", cliponaxis: false, marker: { color } };
  const line = { color: "black", width: 1 };
  const angles = spaced(181, 2 * Math.PI);
  const circle = { x: angles.map(Math.cos), y: angles.map(Math.sin), hoverinfo: "skip", mode: "lines", line };
  if (rates) panel("multipliers", "Growth rates", [dots], "Re λ", "Im λ", { xaxis: { rangemode: "tozero" } });
  else panel("multipliers", far ? "Multipliers; outside, radius 1 + log₁₀|Λ|" : "Multipliers",
    [circle, dots], "Re Λ", "Im Λ", { yaxis: { scaleanchor: "x" } });
  byId("values").textContent = text.join("\n");
}

function show(k) {
  const file = columns.file[k];
  const solution = Object.hasOwn(data.solutions, file) && data.solutions[file];
  const known = solution && (solution.multipliers ?? solution.rates);
  byId("solution").hidden = false;
  byId("facts").replaceChildren();
  for (const [name, value] of facts(k)) add(add(byId("facts"), "span", `${name} `), "b", value);
  for (const id of ["field", "spectrum", "multipliers"]) byId(id).hidden = true;
  byId("values").parentElement.hidden = !known;
  byId("file").textContent = file || "none is stored for this point";
  byId("command").textContent = columns.command[k];
  byId("lack").textContent = known ? "" : solution ? "Its multipliers are not stored; the last command computes them."
    : "The page holds no picture of this point. The dots and the events have one.";
  if (solution) showField(solution);
  if (known) showMultipliers(solution);
  byId("solution").scrollIntoView({ block: "nearest" });
}

const ofCurves = data.curves.flatMap((curve) => curve.rows.filter((k) => ![null, curve.kind].includes(columns.event[k])));
Promise.all([
  data.runs.length && chart("diagram", data.runs, data.events),
  data.curves.length && chart("plane", data.curves, ofCurves),
]).then(() => (document.body.dataset.ready = performance.now()));
