// Changing the result: the list of edits, undoing them, and running again.

import { get, post } from "./api.js";
import { $, act, count, element, showError } from "./dom.js";

const POLL_MS = 400;

/** Lists the edits, newest first. `undone` is called when one has been taken back. */
export async function listEdits(canEdit, undone) {
  const edits = (await get("edits")).edits.sort((a, b) => b.id - a.id);
  const undoable = ({ status, source }) => canEdit && status !== "undone" && source === "database";
  const undo = ({ id }) => post(`edits/${id}/undo`);
  const item = (edit) => {
    const button = element("button", {}, "Undo");
    button.onclick = () => act(button, () => undo(edit)).then(undone);
    const tag = edit.source === "recipe" ? "recipe" : edit.status;
    const text = element("span", { className: "grow" }, edit.text, element("p", { className: "soft" }, edit.reason));
    const last = undoable(edit) ? button : element("span", { className: "tag" }, tag);
    const aside = edit.status === "set aside" && undoable(edit) && element("span", { className: "tag" }, tag);
    return element("li", { className: "row" }, text, aside, last);
  };
  const items = edits.length ? edits.map(item) : [element("li", { className: "soft" }, "No edits.")];
  $("edits").replaceChildren(...items);
  $("tab-edits").textContent = `Edits (${count(edits.filter(({ status }) => status === "active").length)})`;
  if (!canEdit) return;
  const latest = edits.find(undoable);
  $("undo").disabled = !latest;
  $("undo").title = latest ? `Undo: ${latest.text}` : "There is no edit to undo";
  $("undo").onclick = () => act($("undo"), () => undo(latest)).then(undone);
}

function ending({ running, error, run }) {
  if (running) return "Lost touch with the run";
  return error ? "The run failed" : `Run ${run} is done`;
}

/** Wires the button that runs again, and follows a run that is under way already. */
export async function offerRuns(finished) {
  const follow = async () => {
    $("progress-title").textContent = "Running…";
    $("progress-lines").textContent = "";
    $("progress").hidden = $("progress-bar").hidden = false;
    $("progress-log").open = true;
    let run = { running: true };
    try {
      do {
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        run = await get("run");
        $("progress-lines").textContent = run.lines.join("\n");
        $("progress-lines").scrollTop = $("progress-lines").scrollHeight;
      } while (run.running);
      if (run.error) showError(new Error(run.error));
      await finished();
    } finally {
      $("progress-bar").hidden = true;
      $("progress-title").textContent = ending(run);
      // The new map is what the user is waiting for, so only a failure stays in its way.
      $("progress-log").open = Boolean(run.error);
    }
  };
  $("progress-close").onclick = () => ($("progress").hidden = true);
  $("run").onclick = () => act($("run"), () => post("run").then(follow));
  if ((await get("run")).running) await act($("run"), follow);
}
