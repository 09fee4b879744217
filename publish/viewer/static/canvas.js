// What the map and the profile share: a sharp canvas, its gestures, and the ticks of an axis.

export const FONT = "11px system-ui, sans-serif";
export const INK = "#22272e";
export const SOFT = "#5c6673";
export const FINDING = "#d6249f";
export const BLUE = "#17548c";

const CLICK_PIXELS = 4;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Gives a function that asks for `paint(context, width, height)` in the next frame. */
export function painter(canvas, paint, resized = () => {}) {
  let asked = false;
  function frame() {
    asked = false;
    const { clientWidth: width, clientHeight: height } = canvas;
    if (!width || !height) return;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    const context = canvas.getContext("2d");
    context.scale(canvas.width / width, canvas.height / height);
    Object.assign(context, { font: FONT, lineJoin: "round", textBaseline: "middle" });
    paint(context, width, height);
  }
  new ResizeObserver(() => {
    resized();
    frame();
  }).observe(canvas);
  return () => {
    if (!asked) requestAnimationFrame(frame);
    asked = true;
  };
}

/** Turns the pointer, wheel and keys into hover, click, drag, drop, pan, zoom and reset. */
export function gestures(canvas, on) {
  let drag = null;
  const at = (event) => [event.offsetX, event.offsetY];
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    drag = { from: at(event), to: at(event), shift: event.shiftKey, moved: false };
  };
  canvas.onpointermove = (event) => {
    const [x, y] = at(event);
    if (!drag) return on.hover([x, y]);
    drag.moved ||= Math.hypot(x - drag.from[0], y - drag.from[1]) > CLICK_PIXELS;
    if (!drag.moved) return;
    Object.assign(drag, { by: [x - drag.to[0], y - drag.to[1]], to: [x, y] });
    on.drag(drag);
  };
  canvas.onpointerup = () => {
    const ended = drag;
    drag = null;
    if (ended?.moved) on.drop?.(ended);
    else if (ended) on.click?.(ended.from);
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.onpointerleave = () => on.hover(null);
  const wheel = (event) => {
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) return on.pan(-event.deltaX, 0);
    // A pinch comes as small turns with Ctrl held, and some mice count in rows.
    const turn = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    on.zoom(Math.exp(-clamp(turn, -400, 400) / 400), at(event));
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
  canvas.onkeydown = (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS) on.pan(...ARROWS[key].map((way) => way * 80));
    else if (key in ZOOMS) on.zoom(ZOOMS[key], [canvas.clientWidth / 2, canvas.clientHeight / 2]);
    else if (key === "0") on.reset();
    else if (key === "Enter") on.enter?.();
    else return;
    event.preventDefault();
  };
}

/** Round numbers from `low` to `high`, at most about `most` of them. */
export function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1);
  if (!(rough > 0)) return [];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((times) => times * power >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

export function stroke(context, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.stroke();
}

export function dot(context, x, y, radius, fill, edge) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = fill;
  context.fill();
  if (edge) stroke(context, edge, 1);
}

/** Text with a pale edge, which can be read on any colour. */
export function label(context, text, x, y, align = "left", colour = INK) {
  Object.assign(context, { textAlign: align, strokeStyle: "#ffffffd9", lineWidth: 3 });
  context.strokeText(text, x, y);
  context.fillStyle = colour;
  context.fillText(text, x, y);
}
