// What the readings say about a stretch: where its steps are, and how far it should be shifted.

import { nearestIndex } from "./traces.js";

/** Readings on each side of a step that measure it. */
export const SIDE = 8;
/** A step is this many times as large as any other change near it. */
const STANDS_OUT = 3;
/** Readings that are this many usual spacings apart have a gap between them. */
const GAP = 4;

function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The loaded readings as the edits so far leave them, which is what a new shift adds to. */
export function readings({ seq, x, y, loaded, edits }) {
  const kept = [];
  seq.forEach((number, i) => {
    let value = loaded[i];
    for (const { action, amount, first_seq, last_seq } of edits) {
      if (value === null || number < (first_seq ?? 1) || number > (last_seq ?? Infinity)) continue;
      if (action === "exclude") value = null;
      if (action === "shift") value += amount;
      if (action === "scale") value *= amount;
    }
    if (value !== null) kept.push({ seq: number, value, x: x[i], y: y[i] });
  });
  return kept;
}

/** The first sample after a clear step within `reach` samples of `near`, or else `near`. */
export function snapped(points, near, reach) {
  const changes = points.slice(1).map(({ seq, value }, i) => ({ seq, by: value - points[i].value }));
  const usual = median(changes.map(({ by }) => by));
  const size = ({ by }) => Math.abs(by - usual);
  const [largest, next] = changes.sort((a, b) => size(b) - size(a));
  const clear = next && size(largest) > STANDS_OUT * size(next);
  return clear && Math.abs(largest.seq - near) <= reach ? largest.seq : near;
}

/** The rise in level just before sample `at`, from a straight line on each side, or null. */
export function stepBefore(points, at) {
  const before = points.filter(({ seq }) => seq < at).slice(-SIDE);
  const after = points.filter(({ seq }) => seq >= at).slice(0, SIDE);
  if (before.length < 3 || after.length < 3) return null;
  // Across a gap, or from one line to the next, the field itself has changed.
  const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
  const usual = median([before, after].flatMap((side) => side.slice(1).map((p, i) => apart(p, side[i]))));
  if (apart(before.at(-1), after[0]) > GAP * usual) return null;
  return lineAt(after, at - 0.5) - lineAt(before, at - 0.5);
}

function lineAt(points, at) {
  const mean = (of) => points.reduce((sum, point) => sum + of(point), 0) / points.length;
  const [middle, level] = [mean((p) => p.seq), mean((p) => p.value)];
  const spread = mean((p) => (p.seq - middle) ** 2);
  return level + (at - middle) * (spread && mean((p) => (p.seq - middle) * p.value) / spread);
}

/** Shifts that would close the steps at the ends. It is `firm` only if both ends agree. */
export function fromSteps(into, outOf) {
  const ends = [
    { amount: into === null ? null : -into, basis: "its start" },
    { amount: outOf, basis: "its end" },
  ].filter(({ amount }) => amount !== null);
  const amount = (outOf - into) / 2;
  const agree = ends.length === 2 && Math.abs(into + outOf) < 0.3 * Math.abs(amount);
  return agree ? [{ amount, basis: "its steps", firm: true }] : ends;
}

/** The shift that would make the stretch miss other tracks by as much as the track around it does. */
export function fromCrossings(data, first, last) {
  const points = readings(data);
  const numbers = points.map(({ seq }) => seq);
  const [inside, outside] = [[], []];
  data.crossings.seq.forEach((seq, i) => {
    const own = points[nearestIndex(numbers, seq)];
    if (!own || data.crossings.value[i] === null) return;
    (own.seq >= first && own.seq <= last ? inside : outside).push(data.crossings.value[i] - own.value);
  });
  const wholeTrack = first <= 1 && last >= data.samples;
  if (!inside.length || !(outside.length || wholeTrack)) return [];
  const amount = median(inside) - (wholeTrack ? 0 : median(outside));
  return [{ amount, basis: inside.length === 1 ? "1 crossing" : `${inside.length} crossings` }];
}
