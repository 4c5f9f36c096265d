// Plotly's traces for lines and marks. Each one's `members` are the lines or marks that it draws.
"use strict";
const DASHES = { stable: "solid", unstable: "4px,3px", "stability not computed": "1px,2px" };
const CURVE_DASHES = { SN: "solid", HB: "dash", PD: "dashdot", TR: "dot" };
const EVENT_SYMBOLS = { SN: "circle", HB: "star", PD: "diamond", TR: "x", BP: "square" };
const OTHER_SYMBOLS = { start: "triangle-right", end: "square", collected: "hexagon" };
const END_SYMBOLS = ["line-ns-open", "x-thin-open", "hexagon-open", "cross-open"];
const DOTS = "stored point";
const CROWD = 40; // marks; more are drawn smaller
const MOST_IN_LEGEND = 20; // branches

// Past the palette, the hues are a golden angle apart, so that no two are the same.
const colour = (k) => data.palette[k] ?? `hsl(${Math.round(k * 137.5) % 360}, 65%, ${30 + 10 * (k % 3)}%)`;

const hovers = [];
const hover = (k) => (hovers[k] ??= facts(k).map((pair) => escaped(pair.join(": "))).join("<br>"));

// Lists of rows as one list, with null between them and where an angle wraps round.
function broken(lists, axes) {
  const wraps = (j, k) => axes.some((a) => Math.abs(data.axes[a][j] - data.axes[a][k]) > data.wraps[a] / 2);
  return lists.flatMap((list) => [
    ...list.flatMap((k, place) => (place && wraps(list[place - 1], k) ? [null, k] : [k])),
    null,
  ]);
}

function trace(rows, axes, style) {
  const [x, y] = axes.map((name) => rows.map((k) => (k === null ? null : data.axes[name][k])));
  return { x, y, customdata: rows, ...style };
}

// What is hidden stays in the legend, from where it can be shown again.
function lineTrace(members, axes, hidden, style) {
  const shown = members.filter((line) => !hidden.has(line));
  const rows = broken((shown.length ? shown : members).map((line) => line.rows), axes);
  const visible = rows.some((k) => k !== null && isPlaced(k, axes)) && (shown.length > 0 || "legendonly");
  return { members, ...trace(rows, axes, { mode: "lines", hoverinfo: "skip", meta: "lines", visible, ...style }) };
}

function pointTrace(rows, axes, style) {
  const placed = rows.filter((k) => isPlaced(k, axes));
  const hovering = { hovertext: placed.map(hover), hoverinfo: "text", hoverlabel: { bgcolor: "white" } };
  return trace(placed, axes, { mode: "markers", visible: placed.length > 0, ...hovering, ...style });
}

function branchTraces(axes, by, hidden) {
  const isWave = (run) => (data.axes.frequency?.[run.rows.at(-1)] ?? null) !== null;
  const key = (run) => {
    if (by === "stability") return isWave(run) ? "waves" : "orbits";
    return by === "symmetry" ? run.symmetry : `${by} ${run[by] ?? "unknown"}`;
  };
  const keys = grouped(data.runs.filter((run) => !run.group), key).map(([name]) => name);
  if (by === "stability") keys.reverse();
  const drawn = data.runs.filter((run) => run.group !== "change of period" || axes.includes("T"));
  return grouped(drawn, (run) => run.group || `${key(run)}, ${run.stability}`).map(([name, alike]) => {
    const [run] = alike;
    const own = { color: colour(keys.indexOf(key(run))), dash: DASHES[run.stability], width: run.stability === "stable" ? 2.5 : 1.3 };
    const other = { color: run.group.startsWith("leap") ? "#AA4499" : "#ccc", width: 1 };
    const showlegend = by !== "branch" || keys.length <= MOST_IN_LEGEND;
    return lineTrace(alike, axes, hidden, { name: escaped(name), line: run.group ? other : own, showlegend });
  });
}

function curveTraces(axes, hidden) {
  return grouped(data.curves, (curve) => curve.kind).map(([kind, alike], k) => {
    const line = { color: colour(k), dash: CURVE_DASHES[data.labels[kind][0]] ?? "longdash" };
    return lineTrace(alike, axes, hidden, { name: data.labels[kind].join(": "), line });
  });
}

// A kind of mark has its `name`, its `rows`, its `marker`, and perhaps the `label` of a row.
function dotMarks(lines, special) {
  const rows = distinct(lines.flatMap((line) => line.rows)).filter((k) => hasPicture(k) && !special.has(k));
  const marker = { size: rows.length > 5 * CROWD ? 4 : 7, color: "#555", line: { color: "white", width: 0.5 } };
  return [{ name: DOTS, rows, marker }];
}

function eventMarks(events) {
  return grouped(events, (k) => data.labels[columns.event[k]].join(": ")).map(([name, rows]) => {
    const [short] = name.split(":");
    const symbol = `${EVENT_SYMBOLS[short] ?? "triangle-up"}-open`;
    const marker = { symbol, size: events.length > CROWD / 2 ? 8 : 11, color: "black" };
    return { name, rows, marker, label: () => short };
  });
}

function otherMarks(rows) {
  return grouped(rows, (k) => columns.mark[k]).map(([name, alike]) => {
    const marker = { symbol: OTHER_SYMBOLS[name], size: 8, color: "#e08a00", line: { color: "black", width: 0.7 } };
    return { name, rows: alike, marker, label: (k) => columns.label[k] };
  });
}

function curveEndMarks() {
  const ends = data.curves.flatMap(({ ends, rows }) => [[ends[0], rows[0]], [ends[1], rows.at(-1)]]);
  return grouped(ends.filter(([why]) => why), ([why]) => why).map(([name, alike], k) => {
    const marker = { symbol: END_SYMBOLS[k % END_SYMBOLS.length], size: 13, color: "black" };
    return { name, rows: alike.map(([, row]) => row), marker };
  });
}

function markTrace(kind, axes, hidden, isShown) {
  const drawn = pointTrace(kind.rows.filter(isShown), axes, { name: kind.name, marker: kind.marker, meta: "marks" });
  return { ...drawn, members: [kind], visible: drawn.visible && (!hidden.has(kind) || "legendonly") };
}
