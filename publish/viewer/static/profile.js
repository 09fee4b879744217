// The profile of one survey: which samples it shows, its cursor, and the stretch that is selected.

import { get, oneAtATime } from "./api.js";
import { clamp, gestures, painter } from "./canvas.js";
import { $, count, element, figure, fillOptions } from "./dom.js";
import { LEFT, RIGHT, drawProfile, nearestIndex, tracesOf } from "./traces.js";

const FEWEST_SAMPLES = 10;
const REST_MS = 100;

export class ProfilePane {
  data = null;
  range = [1, 2];
  cursor = null;
  selection = null;
  hidden = new Set();
  /** Counts changes of what is asked for, so that a late answer is dropped. */
  asked = 0;

  constructor(on) {
    this.on = on;
    this.canvas = $("profile");
    const paint = (...sized) => this.data && drawProfile(...sized, this);
    this.draw = painter(this.canvas, paint);
    this.reload = oneAtATime(async () => {
      if (this.data) await this.fetch(this.data.survey, this.data.channel, this.range);
    });
    const dragged = ({ from, to }) =>
      [from[0], to[0]].map((x) => Math.round(clamp(this.seqAt(x), ...this.range))).sort((a, b) => a - b);
    gestures(this.canvas, {
      hover: (pixel) => this.point(pixel && nearestIndex(this.data.seq, this.seqAt(pixel[0]))),
      drag: (drag) => (drag.shift ? this.pan(drag.by[0]) : this.select(dragged(drag))),
      drop: (drag) => drag.shift || on.selected(this.selection),
      enter: () => on.selected(this.range.map(Math.round)),
      pan: (dx) => this.pan(dx),
      zoom: (factor, [x]) => this.zoom(factor, this.seqAt(x)),
      reset: () => this.showAll(),
    });
    $("whole").onclick = () => this.showAll();
    $("profile-close").onclick = () => this.close();
    $("channel").onchange = () => this.open(this.data.survey, $("channel").value, this.range);
  }

  /** Opens samples `range` of a survey. A null end is the track's own, and a survey that lacks
   * `channel` shows its first. */
  async open(survey, channel, range = [null, null]) {
    this.opening = true;
    const asked = ++this.asked;
    try {
      const data = await this.request(survey, channel, range);
      if (asked !== this.asked) return;
      this.range = [data.first_seq, Math.max(data.last_seq, data.first_seq + 1)];
      $("profile-pane").hidden = false;
      this.accept(data);
      this.on.opened();
    } finally {
      if (asked === this.asked) this.opening = false;
    }
  }

  close() {
    Object.assign(this, { data: null, opening: false, asked: this.asked + 1 });
    $("profile-pane").hidden = true;
    this.on.changed(null);
    this.on.opened();
  }

  request(survey, prefer, [first, last], width = document.body.clientWidth) {
    const first_seq = first && Math.max(Math.floor(first), 1);
    return get("profile", { survey, prefer, first_seq, last_seq: last && Math.ceil(last), width });
  }

  async fetch(...what) {
    if (this.opening) return;
    const asked = this.asked;
    const data = await this.request(...what);
    if (asked === this.asked) this.accept(data);
  }

  accept(data) {
    this.data = data;
    $("survey").textContent = $("survey").title = data.survey;
    if (document.activeElement !== $("channel")) fillOptions($("channel"), data.channels, data.channel);
    $("legend").replaceChildren(...tracesOf(data).map((trace) => this.legendEntry(trace)));
    this.on.changed(data);
    this.point(null);
    this.describeRange();
  }

  legendEntry({ key, name, colour, dots }) {
    const swatch = element("b", {}, dots ? "● " : "━ ");
    swatch.style.color = colour;
    const button = element("button", { title: "Show or hide" }, swatch, name);
    button.ariaPressed = !this.hidden.has(key);
    button.onclick = () => {
      if (!this.hidden.delete(key)) this.hidden.add(key);
      button.ariaPressed = !this.hidden.has(key);
      this.draw();
    };
    return button;
  }

  describeRange() {
    const [first, last] = this.range.map((seq) => count(Math.round(seq)));
    $("range").textContent = `samples ${first} to ${last} of ${count(this.data.samples)}`;
  }

  samplesPerPixel() {
    return (this.range[1] - this.range[0]) / (this.canvas.clientWidth - LEFT - RIGHT);
  }

  seqAt(x) {
    return this.range[0] + (x - LEFT) * this.samplesPerPixel();
  }

  showRange([first, last]) {
    const end = Math.max(this.data.samples, 2);
    const span = Math.min(Math.max(last - first, FEWEST_SAMPLES), end - 1);
    const start = clamp(first, 1, end - span);
    this.range = [start, start + span];
    this.describeRange();
    this.draw();
    clearTimeout(this.timer);
    this.timer = setTimeout(this.reload, REST_MS);
  }

  showAll() {
    this.showRange([1, this.data.samples]);
  }

  pan(dx) {
    this.showRange(this.range.map((seq) => seq - dx * this.samplesPerPixel()));
  }

  zoom(factor, about) {
    const most = (this.range[1] - this.range[0]) / FEWEST_SAMPLES;
    this.showRange(this.range.map((seq) => about + (seq - about) / Math.min(factor, most)));
  }

  select(selection) {
    this.selection = selection;
    this.on.selecting(selection);
    this.draw();
  }

  /** Puts the cursor on the point `index` of the data, here and on the map. */
  point(index) {
    this.cursor = index;
    this.on.cursor(index);
    this.draw();
    if (index === null) {
      $("readout").textContent = "";
      return;
    }
    const { data } = this;
    const part = (key, unit) => data[key]?.[index] != null && `${key} ${figure(data[key][index])} ${unit}`;
    const parts = [
      `sample ${count(data.seq[index])}`,
      data.km[index] !== null && `${data.km[index].toFixed(1)} km`,
      ...["loaded", "levelled"].map((key) => part(key, data.unit ?? "")),
      data.channel !== "depth" && part("depth", "m"),
      data.flag[index],
    ];
    $("readout").textContent = parts.filter(Boolean).join("   ");
  }
}
