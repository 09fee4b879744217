// The colour bar, and the limits that a user types at its ends.

import { get } from "./api.js";
import { SOFT, clamp, label, painter, ticks } from "./canvas.js";
import { $, figure } from "./dom.js";

export class ColourBar {
  /** The limits typed for each grid, which outlast a run. */
  typed = new Map();

  constructor(changed) {
    this.draw = painter($("colour-bar"), (context, width) => this.paint(context, width));
    for (const end of ["low", "high"]) {
      $(end).onchange = () => {
        const value = $(end).value === "" ? null : Number($(end).value);
        this.typed.set(this.grid, { ...this.typed.get(this.grid), [end]: value });
        changed();
      };
    }
  }

  /** Shows a grid's colours, and gives the limits that were typed for it. */
  async show(grid) {
    this.grid = grid;
    $("colours").hidden = !grid;
    if (!grid) return {};
    const limits = this.typed.get(grid) ?? {};
    const colours = await get("colours", { grid, ...limits });
    if (grid !== this.grid) return limits;
    this.colours = colours;
    const decimals = clamp(2 - Math.floor(Math.log10(colours.high - colours.low)), 0, 20);
    for (const end of ["low", "high"]) $(end).value = limits[end] ?? colours[end].toFixed(decimals);
    $("unit").textContent = colours.unit ?? "";
    this.draw();
    return limits;
  }

  paint(context, width) {
    if (!this.colours) return;
    const { low, high, stops } = this.colours;
    const share = (value) => clamp((value - low) / (high - low), 0, 1);
    const gradient = context.createLinearGradient(0, 0, width, 0);
    for (const [value, colour] of stops) gradient.addColorStop(share(value), colour);
    context.fillStyle = gradient;
    context.fillRect(0, 0, width, 11);
    for (const value of ticks(low, high, 6)) {
      const [x, text] = [share(value) * width, figure(value)];
      if (Math.min(x, width - x) < context.measureText(text).width / 2) continue;
      label(context, text, x, 22, "center", SOFT);
      context.fillRect(Math.round(x), 11, 1, 4);
    }
  }
}
