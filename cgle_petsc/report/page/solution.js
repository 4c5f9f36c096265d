// The panel that shows one solution.
"use strict";
const CONFIG = { responsive: true, displaylogo: false, scrollZoom: false, showSendToCloud: false };
// On a touch screen, a drag must scroll the page.
const DRAG = matchMedia("(pointer: coarse)").matches ? false : "zoom";
const PANEL_MARGIN = { t: 35, r: 10, b: 45, l: 55 };
const MULTIPLIERS = [
  [1, "unstable", { color: data.palette[1], size: 7 }],
  [0, "critical", { color: "black", size: 8, symbol: "diamond" }],
  [-1, "stable", { color: data.palette[2], size: 6 }],
];

const bytes = (text) => Array.from(atob(text), (c) => c.charCodeAt(0));
const spaced = (count, end) => Array.from({ length: count }, (_, k) => (end * k) / (count - 1));

function panel(id, title, traces, x, y, more = {}) {
  const layout = { title: { text: title, font: { size: 14 } }, showlegend: false, dragmode: DRAG,
    margin: PANEL_MARGIN, ...more };
  layout.xaxis = { title: { text: x }, ...more.xaxis };
  layout.yaxis = { title: { text: y }, ...more.yaxis };
  Plotly.newPlot(id, traces, layout, { ...CONFIG, displayModeBar: false });
}

// These are only as exact as a picture, so hovering gives no values.
// A `real` field has its name there, and is shown with its sign. On a rectangle there is a
// `firstY`, and the rows run along y for a height of T.
function showField({ field, real, extent: [start, width, T, top, points, firstY] }) {
  const bottom = real ? -top : 0;
  const size = bytes(field).map((level) => bottom + (level / 255) * (top - bottom));
  const [x, times] = [spaced(points, width).map((x) => start + x), size.length / points];
  if (!T) {
    const profile = { x, y: size, hoverinfo: "x", line: { color: "black" } };
    return panel("field", "The profile", [profile], "x", real || "|A|", { yaxis: { rangemode: "tozero" } });
  }
  const z = Array.from({ length: times }, (_, k) => size.slice(k * points, (k + 1) * points));
  const map = { type: "heatmap", x, y: spaced(times, T).map((y) => y + (firstY ?? 0)), z, zmin: bottom, zmax: top, hoverinfo: "x+y", zsmooth: "best",
    colorscale: real ? "RdBu" : "Viridis", colorbar: { thickness: 10 } };
  const up = firstY === undefined ? "t" : "y";
  panel("field", real ? `${real}(x, ${up})` : `|A(x, ${up})|`, [map], "x", up);
}

function showSpectrum({ spectrum, modes: [first, power, decades] }) {
  const y = bytes(spectrum).map((level) => (level ? power * 10 ** ((level / 255 - 1) * decades) : null));
  const dots = { x: y.map((_, k) => first + k), y, hoverinfo: "x", mode: "markers", marker: { size: 4, color: "black" } };
  panel("spectrum", "The spectrum", [dots], "m", "power", { yaxis: { type: "log", exponentformat: "power" } });
}

function showMultipliers({ multipliers, rates, sides }) {
  const [re, im] = multipliers ?? rates;
  const sizes = re.map((x, k) => Math.hypot(x, im[k]));
  const far = Boolean(multipliers) && Math.max(...sizes) > 3;
  const scale = sizes.map((size) => (far && size > 1 ? (1 + Math.log10(size)) / size : 1));
  const text = re.map((x, k) => `${x} ${im[k] < 0 ? "-" : "+"} ${Math.abs(im[k])}i`);
  const dots = MULTIPLIERS.filter(([side]) => sides.includes(side)).map(([side, name, marker]) => {
    const chosen = (values) => values.filter((_, k) => sides[k] === side);
    const [x, y] = [re, im].map((part) => chosen(part.map((value, k) => value * scale[k])));
    return { x, y, name, marker, text: chosen(text), hoverinfo: "text", mode: "markers", cliponaxis: false };
  });
  const key = { margin: { ...PANEL_MARGIN, b: 75 }, showlegend: true, legend: { orientation: "h", x: 0.5, xanchor: "center", yref: "container", y: 0, yanchor: "bottom" } };
  byId("values").textContent = text.join("\n");
  if (rates) return panel("multipliers", "Growth rates", dots, "Re λ", "Im λ", { ...key, xaxis: { rangemode: "tozero" } });
  const angles = spaced(181, 2 * Math.PI);
  const circle = { x: angles.map(Math.cos), y: angles.map(Math.sin), hoverinfo: "skip", mode: "lines",
    showlegend: false, line: { color: "black", width: 1 } };
  const title = far ? "Multipliers; outside, radius 1 + log₁₀|Λ|" : "Multipliers";
  panel("multipliers", title, [circle, ...dots], "Re Λ", "Im Λ", { ...key, yaxis: { scaleanchor: "x" } });
}

function showSolution(k) {
  const solution = hasPicture(k) && data.solutions[columns.file[k]];
  const hasMultipliers = Boolean(solution && solution.sides);
  byId("solution").hidden = false;
  byId("facts").replaceChildren();
  for (const [name, value] of facts(k)) add(add(byId("facts"), "span", `${name} `), "b", value);
  byId("field").hidden = byId("spectrum").hidden = !solution;
  byId("multipliers").hidden = byId("values").parentElement.hidden = !hasMultipliers;
  byId("no-picture").hidden = Boolean(solution);
  byId("no-multipliers").hidden = !solution || hasMultipliers;
  byId("file").textContent = columns.file[k];
  byId("file").parentElement.hidden = !columns.file[k];
  byId("meaning").textContent = columns.meaning[k];
  byId("command").textContent = columns.commands[k];
  if (solution) showField(solution);
  if (solution) showSpectrum(solution);
  if (hasMultipliers) showMultipliers(solution);
}
