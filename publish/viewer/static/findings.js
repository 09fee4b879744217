// The list of findings: stepping through it, and accepting or dismissing each.

import { get, post } from "./api.js";
import { $, act, count, element } from "./dom.js";

export class FindingList {
  findings = [];
  current = null;

  constructor(on) {
    this.on = on;
    $("previous").onclick = () => this.step(-1);
    $("next").onclick = () => this.step(1);
  }

  async load(canEdit) {
    const { findings, total } = await get("findings");
    Object.assign(this, { findings, total, canEdit });
    this.current = findings.find(({ id }) => id === this.current?.id) ?? null;
    $("tab-findings").textContent = `Findings (${count(total)})`;
    $("previous").disabled = $("next").disabled = !findings.length;
    this.render();
  }

  step(way) {
    const { findings } = this;
    if (!findings.length) return;
    const at = this.current ? findings.indexOf(this.current) + way : Math.min(way, 0);
    this.choose(findings.at(at % findings.length));
  }

  choose(finding) {
    this.current = finding;
    this.on.chosen(finding);
    this.render();
    const item = $("findings").querySelector(".current");
    item?.querySelector("button").focus({ preventScroll: true });
  }

  /** Scrolls the current finding into view. */
  reveal() {
    $("findings").querySelector(".current")?.scrollIntoView({ block: "nearest" });
  }

  render() {
    const items = this.findings.map((finding) => this.item(finding));
    const more = this.total - items.length;
    const note = more ? `${count(more)} lesser ones are in \`mistie findings\`.` : "";
    if (more || !items.length) items.push(element("li", { className: "soft" }, note || "No findings."));
    $("findings").replaceChildren(...items);
    this.reveal();
    this.on.changed(this.findings, this.current);
  }

  item(finding) {
    const { id, survey, channel, kind, status, first_seq: first, last_seq: last } = finding;
    const range = `samples ${count(first ?? 1)} to ${last ? count(last) : "the end"}`;
    const samples = (first || last) && (first === last ? `sample ${count(first)}` : range);
    const heading = element(
      "button",
      { className: "heading", onclick: () => this.choose(finding === this.current ? null : finding) },
      element(
        "span",
        { className: "row" },
        element("b", { className: "grow" }, survey),
        status !== "open" && element("span", { className: `tag ${status}` }, status),
        element("span", { className: "tag" }, kind),
      ),
      element("span", { className: "soft" }, [`#${id}`, channel, samples].filter(Boolean).join(" · ")),
    );
    if (finding !== this.current) return element("li", {}, heading);
    return element(
      "li",
      { className: "current" },
      heading,
      element("p", {}, finding.detail),
      element("p", { className: "soft" }, finding.suggestion),
      this.canEdit && status === "open" && this.form(finding),
    );
  }

  form(finding) {
    const reason = element("input", { placeholder: "Reason (needed to dismiss)", ariaLabel: "Reason for this finding" });
    const button = (text, verb, className) => {
      const made = element("button", { type: "button", className }, text);
      made.onclick = () => {
        reason.required = verb === "dismiss";
        if (reason.reportValidity()) act(made, () => this.decide(finding, verb, reason.value));
      };
      return made;
    };
    return element(
      "form",
      { className: "row", onsubmit: (event) => event.preventDefault() },
      reason,
      finding.has_fix && button("Accept the fix", "accept", "primary"),
      button("Dismiss", "dismiss", ""),
    );
  }

  /** Records the decision, and goes on to the next open finding. */
  async decide({ id }, verb, reason) {
    await post(`findings/${id}/${verb}`, { reason: reason.trim() || null });
    await this.on.decided();
    const later = this.findings.slice(this.findings.indexOf(this.current) + 1);
    const next = later.find(({ status }) => status === "open");
    if (next) this.choose(next);
  }
}
