// A chart with its menus and filters. One set, `hidden`, holds the lines and marks that are not shown.
"use strict";
const DOUBLE_CLICK = 350; // milliseconds; a click waits so long for a second one
const MARGIN = { t: 56, r: 10, b: 55, l: 60 };
const CHART_CONFIG = { ...CONFIG, displayModeBar: true, doubleClickDelay: DOUBLE_CLICK,
  modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud", "autoScale2d"],
  toImageButtonOptions: { format: "svg" } };
const LEGEND = { orientation: "h", xref: "container", x: 0.02, yref: "container", y: 0, yanchor: "bottom", maxheight: 2000 };
const unmarkers = [];

function menu(parent, title, values, first, onchange) {
  const select = add(add(parent, "label", `${title} `), "select", "", { name: title, onchange });
  for (const value of values) add(select, "option", named(value), { value, selected: value === first });
  return select;
}

// A checkbox for each group of items, with a button that leaves it alone on. Gives what updates them.
function filter(parent, title, groups, hidden, show) {
  if (groups.length < 2) return () => {};
  const every = groups.flatMap(([, items]) => items);
  const fieldset = add(parent, "fieldset", "", { name: title });
  add(add(fieldset, "legend", `${title} `), "button", "all", { onclick: () => show(every) });
  const list = add(fieldset, "div");
  const boxes = groups.map(([value, items]) => {
    const line = add(list, "div");
    const label = add(line, "label");
    const onchange = () => (box.checked ? show(items) : show([], items));
    const box = add(label, "input", "", { type: "checkbox", value, onchange });
    label.append(value);
    add(line, "button", "only", { value, onclick: () => show(items, every) });
    return box;
  });
  return () => groups.forEach(([, items], k) => {
    const count = items.filter((item) => !hidden.has(item)).length;
    Object.assign(boxes[k], { checked: count > 0, indeterminate: count > 0 && count < items.length });
  });
}

// The parameters that all the rows share, in lines that fit the width.
function fixedParameters(rows, axes, width) {
  const lines = [];
  for (const name of data.parameters.filter((each) => !axes.includes(each))) {
    const values = distinct(rows.map((k) => data.axes[name][k]));
    if (values.length !== 1) continue;
    const words = `${named(name)} = ${values[0]}`;
    const fits = lines.length && (lines.at(-1).length + words.length + 2) * LETTER[0] < width;
    lines.push(fits ? `${lines.pop()}, ${words}` : words);
  }
  return lines;
}

function chart(id, lines, events, others) {
  const [section, plot, isPlane] = [byId(`${id}-section`), byId(id), id === "plane"];
  const part = (name) => section.querySelector(`.${name}`);
  section.hidden = false;
  const hidden = new Set();
  const marks = [
    ...dotMarks(lines, new Set([...events, ...others])),
    ...(isPlane ? curveEndMarks() : []), ...otherMarks(others), ...eventMarks(events),
  ].filter((kind) => kind.rows.length);
  let [selected, hovered, pending] = [null, null, null];
  let [traces, labelsNow, legendHeight] = [[], "", 0];

  const selects = ["x", "y"].map((a, k) => menu(part("menus"), a, Object.keys(data.axes), data.usual[id][k], draw));
  const axes = () => selects.map((select) => select.value);
  const colours = isPlane || menu(part("menus"), "colour", ["stability", "dimension", "symmetry", "branch"], "stability", draw);
  const opener = menu(part("menus"), "open", [], "", () => opener.value && select(Number(opener.value)));
  add(part("menus"), "button", "show all", { onclick: () => show([...hidden]) });
  const updates = (isPlane ? ["kind", "branch"] : ["stability", "symmetry", "branch"])
    .map((key) => filter(part("filters"), key, grouped(lines, (line) => line[key]), hidden, show));
  updates.push(filter(part("filters"), "marks", grouped(marks, (kind) => kind.name), hidden, show));

  function show(these, notThose = []) {
    notThose.forEach((item) => hidden.add(item));
    these.forEach((item) => hidden.delete(item));
    draw();
  }

  function draw() {
    const rowsOf = (some) => new Set(some.flatMap((line) => line.rows));
    const [shown, onLines] = [rowsOf(lines.filter((line) => !hidden.has(line))), rowsOf(lines)];
    const isShown = (k) => shown.has(k) || !onLines.has(k);
    const solutions = [...shown].filter((k) => !columns.joint[k]);
    const markTraces = marks.map((kind) => markTrace(kind, axes(), hidden, isShown));
    const marked = new Set(markTraces.flatMap((each) => (each.visible === true ? each.customdata : [])));
    const unseen = { name: "points", showlegend: false, marker: { size: 4, opacity: 0 } };
    traces = [
      ...(isPlane ? curveTraces(axes(), hidden) : branchTraces(axes(), colours.value, hidden)),
      pointTrace(solutions.filter((k) => !marked.has(k)), axes(), unseen),
      ...markTraces,
    ];
    updates.forEach((update) => update());
    listInOpener([...marked].reverse());
    const [xaxis, yaxis] = axes().map((name) => ({ title: { text: escaped(named(name)) }, zeroline: false, uirevision: name }));
    const fixed = fixedParameters(solutions, axes(), plot.clientWidth);
    const title = { text: fixed.map(escaped).join("<br>"), font: { size: 13 }, yref: "paper", y: 1, yanchor: "bottom", pad: { b: 8 + 16 * (fixed.length - 1) } };
    const margin = { ...MARGIN, t: MARGIN.t + 16 * Math.max(0, fixed.length - 1), b: MARGIN.b + legendHeight };
    const layout = { xaxis, yaxis, title, margin, legend: LEGEND, showlegend: true, shapes: ring(),
      dragmode: DRAG, hovermode: "closest", hoverdistance: REACH, uirevision: id };
    labelsNow = "";
    return Plotly.react(plot, traces.map(({ members, ...drawn }) => drawn), layout, CHART_CONFIG).then(fit);
  }

  function listInOpener(rows) {
    opener.replaceChildren();
    add(opener, "option", "a solution…", { value: "" });
    for (const k of rows) add(opener, "option", caption(k, axes()), { value: k, selected: k === selected });
  }

  function ring() {
    if (selected === null || !isPlaced(selected, axes())) return [];
    const [xanchor, yanchor] = axes().map((name) => data.axes[name][selected]);
    return [{ type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor, yanchor,
      x0: -11, x1: 11, y0: -11, y1: 11, line: { color: "#d62728", width: 2.5 } }];
  }

  // The plot keeps its height however long its legend is, and its labels follow the zoom.
  function fit() {
    const height = Math.ceil(plot.querySelector(".legend .bg")?.getAttribute("height") ?? 0);
    if (height !== legendHeight) {
      legendHeight = height;
      plot.style.setProperty("--legend", `${height}px`);
      return Plotly.relayout(plot, { "margin.b": MARGIN.b + height, autosize: true }).then(fit);
    }
    const labelled = traces.filter((each) => each.visible === true && each.members?.[0].label).reverse()
      .flatMap(({ customdata, members: [kind] }) => customdata.map((k) => [k, kind.label(k)]));
    const annotations = placedLabels(plot, axes(), labelled);
    if (JSON.stringify(annotations) === labelsNow) return;
    labelsNow = JSON.stringify(annotations);
    return Plotly.relayout(plot, { annotations });
  }

  function mark(k) {
    selected = k;
    opener.value = k ?? "";
    part("chosen").hidden = k === null;
    if (k !== null) part("chosen span").textContent = caption(k, axes());
    Plotly.relayout(plot, { shapes: ring() });
  }

  function select(k) {
    unmarkers.forEach((unmark) => unmark());
    mark(k);
    section.after(byId("solution"));
    showSolution(k);
  }

  // It means the mark whose numbers are shown, or the nearest one, or else the line under it.
  function clicked(event) {
    const { ofRow, ofEvent } = pixels(plot, axes());
    const from = (k) => distanceToSegment(ofEvent(event), ofRow(k), ofRow(k));
    const near = traces.filter((each) => each.meta === "marks" && each.visible === true).reverse()
      .flatMap((each) => each.customdata).filter((k) => from(k) < REACH).sort((a, b) => from(a) - from(b));
    const k = near.includes(hovered) ? hovered : near[0] ?? rowOnLine(plot, axes(), event);
    clearTimeout(pending);
    if (k !== undefined) pending = setTimeout(select, DOUBLE_CLICK, k);
  }

  unmarkers.push(() => selected !== null && mark(null));
  return draw().then(() => {
    let [down, last] = [null, -Infinity];
    plot.addEventListener("pointerdown", (event) => (down = event.target.matches(".nsewdrag") && event), true);
    // During a click Plotly covers the page, so its end is heard on the document.
    document.addEventListener("pointerup", (event) => {
      const isClick = down && event.button === 0 && Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) < 5;
      down = null;
      if (!isClick) return;
      if (event.timeStamp - last < DOUBLE_CLICK) clearTimeout(pending);
      else clicked(event);
      last = event.timeStamp;
    }, true);
    plot.on("plotly_relayout", (change) => "annotations" in change || "shapes" in change || fit());
    plot.on("plotly_hover", ({ points }) => (hovered = points[0].customdata));
    plot.on("plotly_legenddoubleclick", () => false);
    plot.on("plotly_legendclick", ({ curveNumber }) => {
      const { members, visible } = traces[curveNumber];
      visible === true ? show([], members) : show(members);
      return false;
    });
  });
}

const onCurves = new Set(data.curves.flatMap((curve) => curve.rows));
const onRuns = new Set(data.runs.flatMap((run) => run.rows));
const ofCurves = data.curves.flatMap((curve) => curve.rows.filter((k) => ![null, curve.kind].includes(columns.event[k])));
Promise.all([
  data.runs.length && chart("diagram", data.runs, data.events, data.marks.filter((k) => onRuns.has(k) || !onCurves.has(k))),
  data.curves.length && chart("plane", data.curves, ofCurves, data.marks.filter((k) => onCurves.has(k))),
]).then(() => (document.body.dataset.ready = performance.now()));
