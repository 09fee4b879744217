// Draws a profile: its traces over an axis of sample numbers, with depth, flags, findings and edits.

import { BLUE, FINDING, INK, SOFT, clamp, dot, label, stroke, ticks } from "./canvas.js";
import { count, figure, signed } from "./dom.js";

export const LEFT = 64;
export const RIGHT = 16;
const TOP = 4;
const AXIS = 22;
const DEPTH = 28;

// From the back to the front.
const TRACES = [
  { key: "neighbours", colour: "#e6bd8a", dots: 1.4 },
  { key: "reference", colour: "#3f9b6d", width: 1.1 },
  { key: "loaded", colour: "#9aa3ae", width: 1 },
  { key: "cleaned", colour: "#444b55", width: 0.8 },
  { key: "levelled", colour: "#1565b8", width: 1.6 },
  { key: "removed", colour: "#c62828", dots: 2 },
  { key: "crossings", colour: "#d97706", dots: 3 },
];

/** The traces that hold something, each with its `seq` and `value`. */
export function tracesOf(data) {
  return TRACES.map((trace) => ({
    ...trace,
    ...(trace.dots ? data[trace.key] : { seq: data.seq, value: data[trace.key] }),
    name: (trace.key === "reference" && data.reference_name) || trace.key,
  })).filter(({ value }) => value?.some((one) => one !== null));
}

/** The index of the number in `sorted` that is nearest to `wanted`. */
export function nearestIndex(sorted, wanted) {
  if (!sorted.length) return null;
  let [low, high] = [0, sorted.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < wanted) low = middle;
    else high = middle;
  }
  return wanted - sorted[low] <= sorted[high] - wanted ? low : high;
}

export function drawProfile(context, width, height, { data, range, hidden, selection, cursor }) {
  const [right, foot] = [width - RIGHT, height - AXIS];
  const x = (seq) => LEFT + ((seq - range[0]) / (range[1] - range[0])) * (right - LEFT);
  const depths = data.channel !== "depth" && limits([{ seq: data.seq, value: data.depth }], range);
  const base = foot - (depths ? DEPTH : 0);
  const traces = tracesOf(data).filter(({ key }) => !hidden.has(key));
  // Another track's blunder must not flatten this one.
  const own = traces.filter(({ key }) => key !== "neighbours" && key !== "crossings");
  const [low, high] = padded(limits(own, range) ?? limits(traces, range) ?? [0, 0]);
  const y = (value) => base - ((value - low) / (high - low)) * (base - TOP);
  const span = (first, last) => {
    const from = x((first ?? 1) - 0.5);
    return [from, Math.max(x((last ?? data.samples) + 0.5) - from, 2)];
  };
  const band = ([from, length], colour, top = TOP, tall = foot - TOP) => {
    context.fillStyle = colour;
    context.fillRect(from, top, length, tall);
  };

  for (const value of ticks(low, high, (base - TOP) / 26)) {
    band([LEFT, right - LEFT], "#e9ecf0", Math.round(y(value)), 1);
    if (y(value) > TOP + 16) label(context, figure(value), LEFT - 6, y(value), "right", SOFT);
  }
  label(context, data.unit ?? "", LEFT - 6, TOP + 5, "right");
  for (const seq of ticks(...range, (right - LEFT) / 80).filter(Number.isInteger)) {
    band([Math.round(x(seq)), 1], "#e9ecf0", TOP, foot - TOP + 4);
    if (x(seq) > LEFT + 16) label(context, count(seq), x(seq), foot + 12, "center", SOFT);
  }
  label(context, "sample", LEFT - 6, foot + 12, "right");
  band([LEFT, right - LEFT], "#9aa3ae", foot, 1);
  if (depths) label(context, "depth", LEFT - 6, foot - DEPTH / 2 + 2, "right", SOFT);

  context.beginPath();
  context.rect(LEFT, 0, right - LEFT, foot);
  context.clip();
  const names = [];
  const named = (place, text, colour, row) => {
    const [from, top] = [Math.max(place[0], LEFT) + 4, TOP + 11 + 13 * row];
    const end = from + context.measureText(text).width + 6;
    const clashes = names.some((other) => other.top === top && other.from < end && from < other.end);
    if (place[0] + place[1] > LEFT && !clashes) names.push({ text, from, end, top, colour });
  };
  for (const { first_seq, last_seq, kind, status } of data.findings) {
    const place = span(first_seq, last_seq);
    // A finding on all that is shown would only tint it.
    if (place[1] < right - LEFT) band(place, status === "open" ? `${FINDING}17` : "#5c667314");
    band(place, status === "open" ? FINDING : "#9aa3ae", TOP, 3);
    named(place, status === "open" ? kind : `${kind}, ${status}`, "#961470", 0);
  }
  for (const { first_seq, last_seq, action, amount, pending } of data.edits) {
    const place = span(first_seq, last_seq);
    band(place, "#2e7d46", TOP + 3, 3);
    const text = amount === null ? action : `${action} ${signed(amount)}`;
    named(place, pending ? `${text}, not yet run` : text, "#22603a", 1);
  }
  // Lines are marked once there is room to name them.
  if (data.lines.length > 1 && data.lines.length < (right - LEFT) / 70) {
    for (const { name, first_seq, last_seq } of data.lines) {
      const [from, length] = span(first_seq, last_seq);
      band([from, 1], "#bcc4cd");
      const [start, text] = [Math.max(from, LEFT) + 4, `line ${name}`];
      const fits = start + context.measureText(text).width < from + length;
      if (fits) names.push({ text, from: start, top: base - 6, colour: SOFT });
    }
  }
  if (selection) {
    const place = span(...selection);
    band(place, "#00a2e824");
    for (const edge of [place[0], place[0] + place[1]]) band([edge - 0.5, 1], BLUE);
  }
  if (depths) {
    const depthY = (depth) => base + 5 + ((depth - depths[0]) / (depths[1] - depths[0] || 1)) * (DEPTH - 11);
    line(context, { seq: data.seq, value: data.depth, colour: "#a08c6c", width: 1 }, x, depthY);
  }
  data.flag.forEach((flag, i) => flag && band(span(data.seq[i], data.seq[i]), "#d9827c", foot - 4, 4));
  for (const trace of traces) {
    if (trace.dots) dots(context, trace, x, y, base);
    else line(context, trace, x, y);
  }
  for (const { text, from, top, colour } of names) label(context, text, from, top, "left", colour);
  if (cursor !== null) {
    band([x(data.seq[cursor]) - 0.5, 1], INK);
    const value = data.levelled?.[cursor] ?? data.loaded[cursor];
    if (value !== null) dot(context, x(data.seq[cursor]), y(value), 3.5, "#fff", INK);
  }
}

function limits(traces, [first, last]) {
  let [low, high] = [Infinity, -Infinity];
  for (const { seq, value } of traces) {
    value.forEach((one, i) => {
      if (one === null || seq[i] < first || seq[i] > last) return;
      [low, high] = [Math.min(low, one), Math.max(high, one)];
    });
  }
  return low <= high ? [low, high] : null;
}

function padded([low, high]) {
  const room = 0.07 * (high - low) || 1;
  return [low - room, high + 2 * room];
}

function line(context, { seq, value, colour, width }, x, y) {
  context.beginPath();
  context.lineCap = "round";
  value.forEach((one, i) => {
    if (one === null) return;
    // A reading with none beside it still shows, as a dot.
    if (value[i - 1] == null) context.moveTo(x(seq[i]) - 0.1, y(one));
    context.lineTo(x(seq[i]), y(one));
  });
  stroke(context, colour, width);
}

function dots(context, { seq, value, used, colour, dots: radius }, x, y, base) {
  const size = seq.length < 300 ? radius : Math.min(radius, 1.6);
  value.forEach((one, i) => {
    // A crossing that levelling rejected is hollow.
    const paint = used?.[i] === false ? ["#fff", colour] : [colour];
    if (one === null) return;
    const level = clamp(y(one), TOP, base);
    if (level === y(one)) dot(context, x(seq[i]), level, size, ...paint);
    // One that is off the scale points the way.
    else if (size > 2) label(context, level === TOP ? "▴" : "▾", x(seq[i]), level, "center", colour);
  });
}
