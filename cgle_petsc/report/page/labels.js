// Where points lie on the screen: which one is under the pointer, and where there is room for labels.
"use strict";
const LETTER = [7.5, 17]; // the width and the height of one, in pixels
const SIDES = [[-1, 1], [1, 1], [1, -1], [-1, -1], [0, 1], [0, -1], [1, 0], [-1, 0]];
const MARK_RADIUS = 6;
const MOST_LABELS = 60; // marks in view; more are named in the legend alone
const REACH = 10; // of a click, in pixels

// Plotly has no public way to tell where its axes are.
function pixels(plot, axes) {
  const { xaxis, yaxis } = plot._fullLayout;
  const box = plot.getBoundingClientRect();
  return {
    size: [xaxis._length, yaxis._length],
    ofRow: (k) => [xaxis.d2p(data.axes[axes[0]][k]), yaxis.d2p(data.axes[axes[1]][k])],
    ofEvent: (event) => [event.clientX - box.left - xaxis._offset, event.clientY - box.top - yaxis._offset],
  };
}

function distanceToSegment([x, y], [x0, y0], [x1, y1]) {
  const [dx, dy] = [x1 - x0, y1 - y0];
  const along = Math.min(1, Math.max(0, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - x0 - along * dx, y - y0 - along * dy);
}

// The nearer end of the piece of a line that lies under the pointer; undefined if there is none.
function rowOnLine(plot, axes, event) {
  const { ofRow, ofEvent } = pixels(plot, axes);
  const pointer = ofEvent(event);
  const from = (k) => distanceToSegment(pointer, ofRow(k), ofRow(k));
  let [best, least] = [undefined, REACH];
  for (const { customdata: rows } of plot.data.filter((each) => each.meta === "lines" && each.visible === true)) {
    rows.slice(1).forEach((k, before) => {
      const piece = [rows[before], k];
      if (piece.some((each) => each === null || !isPlaced(each, axes))) return;
      const gap = distanceToSegment(pointer, ...piece.map(ofRow));
      const [end] = piece.filter((each) => !columns.joint[each]).sort((a, b) => from(a) - from(b));
      if (gap < least && end !== undefined) [best, least] = [end, gap];
    });
  }
  return best;
}

// Annotations for pairs of a row and its text. One that finds no free side is left out.
function placedLabels(plot, axes, labelled) {
  const { size, ofRow } = pixels(plot, axes);
  const isInside = ([x, y, w, h]) => x >= w && x + w <= size[0] && y >= h && y + h <= size[1];
  const overlap = (a, b) => Math.abs(a[0] - b[0]) < a[2] + b[2] && Math.abs(a[1] - b[1]) < a[3] + b[3];
  const seen = labelled.filter(([k]) => isInside([...ofRow(k), 0, 0]));
  if (seen.length > MOST_LABELS) return [];
  // Boxes are given by their centres, and half their widths and heights.
  const taken = seen.map(([k]) => [...ofRow(k), MARK_RADIUS - 1, MARK_RADIUS - 1]);
  const labels = [];
  for (const [k, text] of seen) {
    const [[x, y], w, h] = [ofRow(k), (LETTER[0] * text.length) / 2 + 1, LETTER[1] / 2];
    if (labels.some((other) => other.text === text && Math.hypot(other.x - x, other.y - y) < MARK_RADIUS)) continue;
    const boxes = SIDES.map(([right, up]) => [x + right * (w + MARK_RADIUS), y - up * (h + MARK_RADIUS), w, h]);
    const box = boxes.find((each) => isInside(each) && !taken.some((other) => overlap(each, other)));
    if (!box) continue;
    taken.push(box);
    labels.push({ k, text, x, y, xshift: Math.round(box[0] - x), yshift: Math.round(y - box[1]) });
  }
  return labels.map(({ k, text, xshift, yshift }) => {
    const [x, y] = axes.map((name) => data.axes[name][k]);
    return { x, y, xshift, yshift, text: escaped(text), showarrow: false, borderpad: 0, font: { size: 11 } };
  });
}
