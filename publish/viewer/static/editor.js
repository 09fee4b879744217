// The form that turns a selected stretch of the profile into an edit.

import { SIDE, fromCrossings, fromSteps, readings, snapped, stepBefore } from "./amounts.js";
import { post } from "./api.js";
import { $, act, element, signed } from "./dom.js";

const SNAP_PIXELS = 8;
const MOST_POINTS = 4000;

export class Editor {
  /** Counts selections, so that a late answer is dropped. */
  asked = 0;

  constructor(profile, saved) {
    this.profile = profile;
    $("action").onchange = () => this.showAction();
    $("cancel").onclick = () => this.close();
    $("amount").oninput = () => (this.typed = true);
    $("first").onchange = $("last").onchange = () => {
      const [first, last] = this.stretch();
      if (first >= 1 && first <= last && last <= profile.data.samples) this.measure([first, last], 0);
    };
    $("editor").onsubmit = (event) => {
      event.preventDefault();
      act($("save"), async () => {
        await post("edits", this.edit());
        this.close();
        await saved();
      });
    };
  }

  async open(selection) {
    const { samples, unit } = this.profile.data;
    $("editor").hidden = false;
    $("first").max = $("last").max = samples;
    $("amount-unit").textContent = unit ?? "";
    this.typed = false;
    this.showAction();
    $("reason").focus();
    await this.measure(selection, Math.ceil(SNAP_PIXELS * this.profile.samplesPerPixel()));
  }

  close() {
    this.asked++;
    $("editor").hidden = true;
    $("reason").value = "";
    this.profile.select(null);
  }

  stretch() {
    return [$("first").valueAsNumber, $("last").valueAsNumber];
  }

  edit() {
    const { survey, channel } = this.profile.data;
    const [first_seq, last_seq] = this.stretch();
    const action = $("action").value;
    const amount = action === "shift" ? $("amount").valueAsNumber : null;
    return { action, survey, channel, first_seq, last_seq, amount, reason: $("reason").value };
  }

  showAction() {
    $("by").hidden = $("suggestions").hidden = $("amount").disabled = $("action").value !== "shift";
  }

  showStretch(stretch) {
    [$("first").value, $("last").value] = stretch;
    this.profile.select(stretch);
  }

  /** Moves each end onto a clear step within `reach` samples, and suggests amounts. */
  async measure([first, last], reach) {
    const asked = ++this.asked;
    this.showStretch([first, last]);
    $("suggestions").replaceChildren();
    if (!this.typed) $("amount").value = "";
    const { survey, channel, samples } = this.profile.data;
    // The profile on the screen is thinned, so the ends are read again in full.
    const read = (from, to, room) =>
      this.profile.request(survey, channel, [from - room, Math.min(to + room, samples)], MOST_POINTS);
    const [start, end, around] = await Promise.all([
      read(first, first, reach + 2 * SIDE).then(readings),
      read(last, last, reach + 2 * SIDE).then(readings),
      read(first, last, Math.max(2 * (last - first), 500)),
    ]);
    if (asked !== this.asked) return;
    const moved = [snapped(start, first, reach), snapped(end, last + 1, reach) - 1];
    if (moved[0] <= moved[1]) [first, last] = moved;
    this.showStretch([first, last]);
    const into = stepBefore(start.filter(({ seq }) => seq <= last), first);
    const outOf = stepBefore(end.filter(({ seq }) => seq >= first), last + 1);
    this.suggest([...fromSteps(into, outOf), ...fromCrossings(around, first, last)]);
  }

  suggest(suggestions) {
    const buttons = suggestions.map(({ amount, basis, firm }) => {
      const rounded = Number(Math.abs(amount) >= 100 ? amount.toFixed(1) : amount.toPrecision(3));
      const onclick = () => ($("amount").value = rounded);
      if (firm && !this.typed) onclick();
      const properties = { type: "button", title: "Use this amount", onclick };
      return element("button", properties, `${signed(rounded)} from ${basis}`);
    });
    $("suggestions").replaceChildren(...buttons);
  }
}
