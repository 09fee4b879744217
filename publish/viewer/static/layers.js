// Draws the map's layers, and finds what is drawn under the pointer.

import { BLUE, FINDING, INK, SOFT, clamp, dot, label, stroke, ticks } from "./canvas.js";
import { count } from "./dom.js";

const SELECTED = "#00c2ff";

export function drawMap(context, frame, scene, shown) {
  const { land, image, crossovers, hovered, profile } = scene;
  const tracks = scene.tracks ?? [];
  const linesOf = (name) => tracks.filter(({ survey }) => survey === name).flatMap((t) => t.lines);
  context.fillStyle = "#eef2f6";
  context.fillRect(0, 0, frame.width, frame.height);
  if (land) {
    trace(context, frame, land.rings);
    context.fillStyle = "#dedbd2";
    context.fill("evenodd");
  }
  if (image) {
    const [x0, y0, x1, y1] = image.box;
    const [left, top] = [frame.x(x0), frame.y(y1)];
    context.drawImage(image.bitmap, left, top, frame.x(x1) - left, frame.y(y0) - top);
  }
  if (land) {
    trace(context, frame, land.graticule.map(({ line }) => line));
    stroke(context, "#22272e1f", 1);
    trace(context, frame, land.rings);
    stroke(context, "#2f2c26", 0.9);
  }
  if (shown.tracks) {
    const length = trace(context, frame, tracks.flatMap(({ lines }) => lines));
    // Close lines would hide the grid, so they fade as they crowd the screen.
    context.globalAlpha = clamp((0.02 * frame.width * frame.height) / length, 0.2, image ? 0.55 : 1);
    stroke(context, shown.image ? INK : BLUE, shown.image ? 0.7 : 1.2);
    context.globalAlpha = 1;
  }
  if (scene.stations) drawStations(context, frame, scene.stations);
  if (crossovers) drawCrossovers(context, frame, crossovers, shown.side === "before");
  if (hovered && hovered.survey !== profile?.survey) {
    trace(context, frame, linesOf(hovered.survey));
    stroke(context, "#22272e99", 1);
  }
  if (profile) cased(context, frame, stretch(profile, -Infinity, Infinity), INK, 1.4);
  if (shown.findings) drawFindings(context, frame, scene.findings.filter(isOpen), 2);
  if (scene.finding) drawFindings(context, frame, [scene.finding], 4);
  if (profile && scene.selection) {
    cased(context, frame, stretch(profile, ...scene.selection), SELECTED, 3.5, INK);
  }
  if (profile && profile.x[scene.cursor] != null) {
    const [x, y] = [frame.x(profile.x[scene.cursor]), frame.y(profile.y[scene.cursor])];
    dot(context, x, y, 7, "#fff", INK);
    dot(context, x, y, 3.5, INK);
  }
  if (land) labelGraticule(context, frame, land.graticule);
  drawScale(context, frame);
  if (hovered) label(context, hovered.name, hovered.pixel[0] + 14, hovered.pixel[1] - 10);
}

const isOpen = ({ status }) => status === "open";

/** Makes `lines` the current path, and gives its length in pixels. */
function trace(context, frame, lines) {
  let length = 0;
  context.beginPath();
  for (const line of lines) {
    let [x, y] = [frame.x(line[0]), frame.y(line[1])];
    context.moveTo(x, y);
    if (line.length === 2) context.lineTo(x + 0.1, y);
    for (let i = 2; i < line.length; i += 2) {
      const [toX, toY] = [frame.x(line[i]), frame.y(line[i + 1])];
      length += Math.abs(toX - x) + Math.abs(toY - y);
      context.lineTo((x = toX), (y = toY));
    }
  }
  return length;
}

function cased(context, frame, lines, colour, width, edge = "#ffffffcc") {
  trace(context, frame, lines);
  context.lineCap = "round";
  stroke(context, edge, width + 2);
  stroke(context, colour, width);
  context.lineCap = "butt";
}

/** The lines of a profile's samples `first` to `last`, broken where the record leaps. */
function stretch({ seq, x, y }, first, last) {
  const pace = (i) => Math.hypot(x[i] - x[i - 1], y[i] - y[i - 1]) / Math.max(seq[i] - seq[i - 1], 1);
  const paces = Float64Array.from(seq, (_, i) => (i ? pace(i) : 0)).sort();
  const leap = 6 * paces[Math.floor(0.8 * paces.length)];
  const lines = [[]];
  seq.forEach((number, i) => {
    if (number < first || number > last || x[i] === null) return;
    if (i && pace(i) > leap) lines.push([]);
    lines.at(-1).push(x[i], y[i]);
  });
  return lines.filter((line) => line.length);
}

function isDot(frame, { box: [x0, y0, x1, y1] }) {
  return Math.hypot(frame.x(x1) - frame.x(x0), frame.y(y1) - frame.y(y0)) < 6;
}

/** The open finding whose dot is at a pixel. Longer ones leave a click to their track. */
export function nearestFinding(frame, findings, pixel) {
  const dots = findings.filter((one) => isOpen(one) && one.box && isDot(frame, one));
  const [x, y] = [0, 1].map((axis) => dots.map(({ box }) => box[axis]));
  return dots[nearestPoint(frame, { x, y }, pixel, 5)];
}

function drawFindings(context, frame, findings, width) {
  const small = (finding) => isDot(frame, finding);
  const placed = findings.filter(({ box }) => box);
  const lines = placed.filter((one) => !small(one)).flatMap((one) => one.lines ?? []);
  cased(context, frame, lines, FINDING, width, "#ffffffcc");
  for (const { box } of placed.filter(small)) {
    dot(context, frame.x(box[0]), frame.y(box[1]), width + 1.5, FINDING, "#fff");
  }
}

/** Dots, which shrink as they crowd the screen, and red crosses for the flagged. */
function drawStations(context, frame, { x, y, flagged }) {
  const size = clamp(0.15 * Math.sqrt((frame.width * frame.height) / x.length), 1.2, 4);
  context.fillStyle = INK;
  context.beginPath();
  x.forEach((_, i) => {
    const [px, py] = [frame.x(x[i]), frame.y(y[i])];
    if (!flagged[i]) return context.fillRect(px - size / 2, py - size / 2, size, size);
    for (const side of [-4, 4]) {
      context.moveTo(px - 4, py - side);
      context.lineTo(px + 4, py + side);
    }
  });
  stroke(context, "#ffffffcc", 3.5);
  stroke(context, "#b2182b", 1.5);
}

export function isLevelled({ mistie, residual }) {
  return residual.some((left, i) => left !== null && left !== mistie[i]);
}

function drawCrossovers(context, frame, crossovers, before) {
  const { x, y, mistie, residual, limit } = crossovers;
  const values = before || !isLevelled(crossovers) ? mistie : residual;
  const order = [...values.keys()].filter((i) => values[i] !== null);
  for (const i of order.sort((a, b) => Math.abs(values[a]) - Math.abs(values[b]))) {
    const size = Math.min(Math.abs(values[i]) / (limit || 1), 1);
    const colour = values[i] > 0 ? "#b2182b" : "#2166ac";
    dot(context, frame.x(x[i]), frame.y(y[i]), 1.5 + 3.5 * size, colour, "#ffffffcc");
  }
}

/** Names each meridian and parallel where it meets the foot of the map, or else its left edge. */
function labelGraticule(context, frame, graticule) {
  const taken = [];
  for (const { label: text, line } of graticule) {
    const points = [];
    for (let i = 0; i < line.length; i += 2) points.push([frame.x(line[i]), frame.y(line[i + 1])]);
    const foot = meeting(points, 1, frame.height - 10, 40, frame.width - 24);
    const left = meeting(points, 0, 5, 10, frame.height - 50);
    const place = foot ?? left;
    if (!place) continue;
    const [x, y] = place;
    if (taken.some(([a, b]) => Math.abs(a - x) < 48 && Math.abs(b - y) < 14)) continue;
    taken.push(place);
    label(context, text, x, y, foot ? "center" : "left", SOFT);
  }
}

/** Where `points` pass `level` on `axis`, between `low` and `high` on the other. */
function meeting(points, axis, level, low, high) {
  for (let i = 1; i < points.length; i++) {
    const [a, b] = [points[i - 1], points[i]];
    const share = (level - a[axis]) / (b[axis] - a[axis]);
    const place = a.map((from, k) => from + share * (b[k] - from));
    if (share >= 0 && share <= 1 && place[1 - axis] > low && place[1 - axis] < high) return place;
  }
  return null;
}

function drawScale(context, { kmPerPixel, height }) {
  const km = ticks(0, 300 * kmPerPixel, 6)[1];
  const [left, y, length] = [12, height - 28, km / kmPerPixel];
  context.beginPath();
  context.moveTo(left, y - 4);
  for (const point of [[left, y], [left + length, y], [left + length, y - 4]]) context.lineTo(...point);
  stroke(context, "#ffffffd9", 3.5);
  stroke(context, INK, 1.2);
  label(context, km < 1 ? `${km * 1000} m` : `${count(km)} km`, left + length / 2, y - 9, "center");
}

/** The index of the point of `{x, y}` nearest to a pixel, or null if none is within reach. */
export function nearestPoint(frame, { x, y }, [px, py], reach) {
  let found = null;
  for (let i = 0; i < x.length; i++) {
    const distance = x[i] === null ? Infinity : Math.hypot(frame.x(x[i]) - px, frame.y(y[i]) - py);
    if (distance < reach) [found, reach] = [i, distance];
  }
  return found;
}

/** The survey whose track is nearest to a pixel, or null if none is within reach. */
export function nearestTrack(frame, tracks, [px, py], reach) {
  let found = null;
  for (const { survey, lines } of tracks) {
    for (const line of lines) {
      for (let i = 2; i < line.length; i += 2) {
        const ax = frame.x(line[i - 2]) - px;
        const ay = frame.y(line[i - 1]) - py;
        const dx = frame.x(line[i]) - px - ax;
        const dy = frame.y(line[i + 1]) - py - ay;
        const share = clamp(-(ax * dx + ay * dy) / (dx * dx + dy * dy || 1), 0, 1);
        const distance = Math.sqrt((ax + share * dx) ** 2 + (ay + share * dy) ** 2);
        if (distance < reach) [found, reach] = [survey, distance];
      }
    }
  }
  return found;
}
