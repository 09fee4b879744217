// The map: where it looks, and fetching what that view needs. What is at hand is drawn at once,
// moved and stretched, until the server's answer replaces it.

import { get, getImage, oneAtATime } from "./api.js";
import { clamp, gestures, painter } from "./canvas.js";
import { $, figure, signed } from "./dom.js";
import { drawMap, nearestFinding, nearestPoint, nearestTrack } from "./layers.js";

const REACH_PIXELS = 8;
const REST_MS = 120;
const MOST_PIXELS = 2400;

export class MapPane {
  /** What is drawn. `layers.js` reads it. */
  scene = { findings: [] };
  shown = {};
  centre = [0, 0];
  scale = 1;
  waiting = 0;
  /** The last two images, so that before and after can be flicked between. */
  images = [];

  constructor(on) {
    this.on = on;
    this.canvas = $("map");
    const paint = (context) => this.extent && drawMap(context, this.frame(), this.scene, this.shown);
    this.draw = painter(this.canvas, paint, () => this.resized());
    this.loaders = {
      image: this.loader("image", async (view, box) => {
        if (!this.shown.image) return null;
        const query = { ...this.shown.image, ...this.finer(view) };
        const key = JSON.stringify(query);
        const kept = this.images.find((image) => image.key === key);
        const image = kept ?? { key, box, side: query.side, bitmap: await getImage(query) };
        this.images = [image, this.images.find((other) => other !== image)].filter(Boolean);
        return image;
      }),
      land: this.loader("land", (view) => get("land", view)),
      tracks: this.loader("tracks", async (view) => (await get("tracks", view)).tracks),
      stations: this.loader("stations", (view) => (this.shown.stations ? get("stations", view) : null)),
      crossovers: this.loader("crossovers", async (view) => {
        const { crossovers, channel } = this.shown;
        const found = crossovers && channel ? await get("crossovers", { channel, ...view }) : null;
        on.crossovers(found);
        return found;
      }),
    };
    this.readValue = oneAtATime(() => this.describePlace());
    gestures(this.canvas, {
      hover: (pixel) => this.hover(pixel),
      click: (pixel) => this.pick(pixel),
      drag: ({ by }) => this.pan(...by),
      pan: (dx, dy) => this.pan(dx, dy),
      zoom: (factor, pixel) => this.zoom(factor, pixel),
      reset: () => this.fit(),
    });
    $("zoom-in").onclick = () => this.zoom(2);
    $("zoom-out").onclick = () => this.zoom(0.5);
    $("zoom-all").onclick = () => this.fit();
  }

  place(plane, extent) {
    const first = !this.extent || plane.crs !== this.plane.crs;
    Object.assign(this, { plane, extent: extent ?? [-180, -80, 180, 80] });
    this.images = [];
    if (first) this.fit();
  }

  /** A degree of longitude is drawn at its length in the middle of the view. */
  narrowing(y) {
    return this.plane.kind === "lonlat" ? Math.cos((clamp(y, -80, 80) * Math.PI) / 180) : 1;
  }

  /** The present view: from the plane to pixels, and back. */
  frame() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const [cx, cy] = this.centre;
    const [kx, ky] = [this.scale * this.narrowing(cy), this.scale];
    const toPlane = ([px, py]) => [cx + (px - width / 2) / kx, cy - (py - height / 2) / ky];
    return {
      width,
      height,
      toPlane,
      x: (x) => width / 2 + (x - cx) * kx,
      y: (y) => height / 2 - (y - cy) * ky,
      box: [...toPlane([0, height]), ...toPlane([width, 0])],
      kmPerPixel: (this.plane.kind === "lonlat" ? 111.195 : 0.001) / ky,
    };
  }

  scaleFor([x0, y0, x1, y1]) {
    const across = this.canvas.clientWidth / ((x1 - x0) * this.narrowing((y0 + y1) / 2));
    return Math.min(across, this.canvas.clientHeight / (y1 - y0), this.closest());
  }

  /** Half a metre to a pixel. */
  closest() {
    return this.plane.kind === "lonlat" ? 222390 : 2;
  }

  /** Shows `box`, or everything. A small box keeps enough around it to be judged. */
  fit(box) {
    const all = 0.92 * this.scaleFor(this.extent);
    const [x0, y0, x1, y1] = box ?? this.extent;
    this.centre = [(x0 + x1) / 2, (y0 + y1) / 2];
    this.scale = box ? clamp(0.4 * this.scaleFor(box), all, 30 * all) : all;
    this.moved();
    this.fitted = !box;
  }

  /** Brings a place into view, if the profile has just covered it. */
  reveal([x, y]) {
    const frame = this.frame();
    if (this.fitted || frame.y(y) < frame.height - 30) return;
    this.centre = [x, y];
    this.moved();
  }

  resized() {
    if (!this.extent) return;
    const height = this.canvas.clientHeight;
    // The top edge stays, so the map does not jump when the profile opens.
    if (this.fitted) this.fit();
    else this.pan(0, ((this.height ?? height) - height) / 2);
    this.height = height;
  }

  pan(dx, dy) {
    const { toPlane, width, height } = this.frame();
    this.centre = toPlane([width / 2 - dx, height / 2 - dy]);
    this.moved();
  }

  zoom(factor, pixel) {
    const { toPlane, width, height } = this.frame();
    const [px, py] = pixel ?? [width / 2, height / 2];
    const [x, y] = toPlane([px, py]);
    const world = this.plane.kind === "lonlat" ? width / 400 : width / 2e7;
    this.scale = clamp(this.scale * factor, Math.min(world, this.scale), this.closest());
    const cy = y + (py - height / 2) / this.scale;
    this.centre = [x - (px - width / 2) / (this.scale * this.narrowing(cy)), cy];
    this.moved();
  }

  moved() {
    const [x, y] = this.centre;
    if (this.plane.kind === "lonlat") this.centre = [clamp(x, -360, 540), clamp(y, -90, 90)];
    this.fitted = false;
    this.draw();
    this.load();
  }

  /** Changes what is shown, and fetches the layers that are named. */
  show(changes, ...layers) {
    Object.assign(this.shown, changes);
    this.draw();
    for (const name of layers) this.loaders[name]();
  }

  mark(changes) {
    Object.assign(this.scene, changes);
    this.draw();
  }

  /** Fetches every layer, once the view has come to rest. */
  load() {
    clearTimeout(this.due);
    this.due = setTimeout(() => {
      this.due = null;
      for (const load of Object.values(this.loaders)) load();
      this.busy(0);
    }, REST_MS);
    this.busy(0);
  }

  busy(change) {
    this.waiting += change;
    const [drawn, wanted] = [this.scene.image?.side, this.shown.side];
    const behind = drawn && drawn !== wanted;
    $("busy").textContent = behind ? `This is still ${drawn}. Drawing ${wanted}…` : "Drawing…";
    $("busy").hidden = !this.waiting && !this.due;
  }

  loader(name, fetchLayer) {
    return oneAtATime(async () => {
      const { box, width, height } = this.frame();
      if (!width || !height) return;
      this.busy(1);
      try {
        this.mark({ [name]: await fetchLayer({ box: box.join(), width, height }, box) });
      } catch (error) {
        // An old layer must not pass for the one that was asked for.
        this.mark({ [name]: null });
        throw error;
      } finally {
        this.busy(-1);
      }
    });
  }

  /** The view in the screen's own pixels. */
  finer({ box, width, height }) {
    const times = Math.min(devicePixelRatio, MOST_PIXELS / Math.max(width, height));
    return { box, width: Math.round(width * times), height: Math.round(height * times) };
  }

  trackAt(pixel) {
    const tracks = (this.shown.tracks && this.scene.tracks) || [];
    return nearestTrack(this.frame(), tracks, pixel, REACH_PIXELS);
  }

  /** The station under a pixel, by the survey and number that an edit needs. */
  stationAt(pixel) {
    const { stations } = this.scene;
    const i = stations ? nearestPoint(this.frame(), stations, pixel, 5) : null;
    if (i === null) return null;
    return `${stations.survey[i]}, sample ${stations.seq[i]}${stations.flagged[i] ? ", flagged" : ""}`;
  }

  hover(pixel) {
    if (!this.extent) return;
    const { profile } = this.scene;
    const index = pixel && profile ? nearestPoint(this.frame(), profile, pixel, 20) : null;
    const hovered = pixel && this.trackAt(pixel);
    this.canvas.classList.toggle("over-track", Boolean(hovered));
    const name = hovered ?? (pixel && this.stationAt(pixel));
    this.mark({ hovered: name && { survey: hovered, name, pixel } });
    this.on.cursor(index);
    this.pointer = index === null ? pixel : null;
    if (this.pointer) this.readValue();
  }

  async describePlace() {
    const { pointer, shown, scene } = this;
    if (!pointer) return;
    const crossing = scene.crossovers && nearestPoint(this.frame(), scene.crossovers, pointer, 5);
    if (crossing != null) {
      const { survey_a: a, survey_b: b, mistie, residual } = scene.crossovers;
      const left = residual[crossing] === null ? "" : `, ${signed(residual[crossing])} after levelling`;
      $("readout").textContent =
        `${a[crossing]} × ${b[crossing]}: mis-tie ${signed(mistie[crossing])}${left}`;
      return;
    }
    const [x, y] = this.frame().toPlane(pointer);
    if (!scene.image || !shown.image) return;
    const { grid } = shown.image;
    const { lon, lat, value } = await get("value", { grid, side: scene.image.side, x, y });
    if (!this.pointer) return;
    const degrees = (angle, [up, down]) => `${Math.abs(angle).toFixed(3)}°${angle < 0 ? down : up}`;
    const where = lon === null || Math.abs(lat) > 90 ? "" : `${degrees(((lon + 540) % 360) - 180, "EW")}  ${degrees(lat, "NS")}`;
    $("readout").textContent = value === null ? where : `${where}   ${figure(value)} ${shown.unit}`;
  }

  async pick(pixel) {
    const finding = this.shown.findings && nearestFinding(this.frame(), this.scene.findings, pixel);
    if (finding) return this.on.finding(finding);
    const [x, y] = this.frame().toPlane(pixel);
    const { survey, seq } = await get("pick", { x, y, reach: REACH_PIXELS / this.scale });
    if (survey === null) return;
    await this.on.pick(survey, seq);
    this.reveal([x, y]);
  }
}
