// Joins the map, the profile, the findings and the edits into one page.

import { ServerError, get } from "./api.js";
import { listEdits, offerRuns } from "./changes.js";
import { ColourBar } from "./colours.js";
import { $, count, figure, fillOptions, plural, showError } from "./dom.js";
import { Editor } from "./editor.js";
import { FindingList } from "./findings.js";
import { isLevelled } from "./layers.js";
import { MapPane } from "./map.js";
import { ProfilePane } from "./profile.js";

/** A click opens this many samples on each side. */
const AROUND_CLICK = 2500;

let state = null;
let editor = null;
let side = "after";
let gridsAsked = 0;

// Every failure ends here, in the banner. A fault of the page itself reaches the console too.
addEventListener("unhandledrejection", (event) => {
  showError(event.reason);
  if (event.reason instanceof ServerError) event.preventDefault();
});
addEventListener("error", ({ error }) => error && showError(error));

const colourBar = new ColourBar(showGrid);

const map = new MapPane({
  pick: (survey, seq) => openProfile(survey, map.shown.channel, [seq - AROUND_CLICK, seq + AROUND_CLICK]),
  finding: (finding) => findings.choose(finding),
  cursor: (index) => profile.point(index),
  crossovers: describeCrossovers,
});

const profile = new ProfilePane({
  opened() {
    editor?.close();
    findings.reveal();
    showHint();
  },
  changed: (data) => map.mark({ profile: data, cursor: null }),
  cursor: (cursor) => map.mark({ cursor }),
  selecting: (selection) => map.mark({ selection }),
  selected(selection) {
    if (editor) return editor.open(selection);
    profile.select(null);
    profile.showRange(selection);
  },
});

const findings = new FindingList({
  changed: (all, finding) => map.mark({ findings: all, finding }),
  chosen: showFinding,
  decided: refreshEdits,
});

const chosenGrid = () => state.grids.find(({ name }) => name === $("grid").value);

function openProfile(survey, channel, range) {
  showError(null);
  return profile.open(survey, channel, range);
}

async function showFinding(finding) {
  if (!finding) return;
  showTab("findings");
  const { survey, channel, first_seq: first, last_seq: last, box } = finding;
  const room = Math.max((last ?? 0) - (first ?? 0), 100);
  const range = [first && Math.max(first - room, 1), last && last + room];
  try {
    // Stations have findings, but no track.
    if (state.surveys.includes(survey)) await openProfile(survey, channel ?? map.shown.channel, range);
    else profile.close();
  } finally {
    // Once the profile has taken its share of the window.
    map.resized();
    if (box && finding.id === findings.current?.id) map.fit(box);
  }
}

async function showGrid() {
  const [grid, asked] = [chosenGrid(), ++gridsAsked];
  showError(null);
  const limits = await colourBar.show(grid?.name);
  if (asked !== gridsAsked) return;
  const channel = grid?.channel ?? state.channels[0]?.name;
  const image = grid && { grid: grid.name, ...limits, side };
  if (grid?.name !== map.shown.image?.grid) map.mark({ image: null });
  map.show({ image, channel, unit: grid?.unit ?? "" }, "crossovers");
  showSide(side);
}

function showSide(wanted) {
  const grid = chosenGrid();
  $("before").disabled = Boolean(grid && !grid.has_before);
  side = $("before").disabled ? "after" : wanted;
  for (const name of ["before", "after"]) $(name).ariaPressed = name === side;
  map.show({ side, image: map.shown.image && { ...map.shown.image, side } }, "image");
  describeCrossovers(map.scene.crossovers);
}

function describeCrossovers(crossovers) {
  $("crossover-key").hidden = !crossovers;
  $("key").hidden = !crossovers && !chosenGrid();
  if (!crossovers) return;
  const { name, unit } = state.channels.find(({ name }) => name === map.shown.channel) ?? {};
  const scale = crossovers.limit ? ` Full size is ${figure(Number(crossovers.limit.toPrecision(2)))} ${unit ?? ""}.` : "";
  $("crossover-key").textContent =
    `Mis-ties of ${name}${isLevelled(crossovers) ? ` ${side} levelling` : ""}, red if positive.${scale} ` +
    `${count(crossovers.x.length)} of ${count(crossovers.total)} are drawn.`;
}

function showHint() {
  const drag = state.can_edit ? "drag over a stretch to exclude or shift it" : "drag over a stretch to enlarge it";
  $("hint").textContent = profile.data
    ? `In the profile, ${drag}. Scroll to zoom, and Shift-drag to pan.`
    : `${state.surveys.length ? "Click a track to see its profile." : "Point at a station to name it."} Drag to pan and scroll to zoom. B switches before and after, and N goes to the next finding.`;
}

function showTab(chosen) {
  for (const name of ["findings", "edits"]) {
    $(name).hidden = name !== chosen;
    $(`tab-${name}`).ariaPressed = name === chosen;
  }
}

async function readState() {
  state = await get("state");
  const { compilation, run, pending, can_edit: canEdit } = state;
  const named = compilation !== "mistie" && compilation;
  const parts = [
    named,
    run ? `run ${run}` : "no run yet",
    pending && `${plural(pending, "change")} not yet run`,
    !canEdit && "read only",
  ];
  $("standing").textContent = parts.filter(Boolean).join(" · ");
  $("run")?.classList.toggle("due", Boolean(pending));
  document.title = named ? `${named} · mistie` : "mistie";
}

function refreshLists() {
  const canEdit = state.can_edit;
  return Promise.all([findings.load(canEdit), listEdits(canEdit, refreshEdits), profile.reload()]);
}

/** After an edit or its undoing. The map stays as it is until the next run. */
async function refreshEdits() {
  await Promise.all([readState(), refreshLists()]);
}

/** Shows the result of the run that `state` describes. */
async function showResult() {
  const names = state.grids.map(({ name }) => name);
  const first = state.grids.find((grid) => grid.has_before) ?? state.grids[0];
  fillOptions($("grid"), names, chosenGrid()?.name ?? first?.name);
  if (!names.length) $("grid").append(new Option("No grids yet", ""));
  fillOptions($("surveys"), state.surveys);
  $("stations-switch").hidden = !state.has_stations;
  map.place(state.plane, state.extent);
  map.load();
  await Promise.all([showGrid(), refreshLists()]);
}

function onKey(event) {
  if (event.key === "Escape") return editor && !$("editor").hidden ? editor.close() : profile.close();
  const typing = event.target.matches("input:not([type=checkbox]), select");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (key === "b") showSide(side === "after" ? "before" : "after");
  if (key === "n" || key === "p") findings.step(key === "n" ? 1 : -1);
}

$("error-close").onclick = () => showError(null);
await readState();

if (state.can_edit) {
  editor = new Editor(profile, refreshEdits);
  $("undo").hidden = $("run").hidden = false;
} else {
  for (const control of document.querySelectorAll("[data-edits]")) control.remove();
}
for (const name of ["tracks", "stations", "crossovers", "findings"]) {
  const box = $(`show-${name}`);
  map.show({ [name]: box.checked });
  box.onchange = () => map.show({ [name]: box.checked }, ...(["stations", "crossovers"].includes(name) ? [name] : []));
}
for (const name of ["before", "after"]) $(name).onclick = () => showSide(name);
for (const name of ["findings", "edits"]) $(`tab-${name}`).onclick = () => showTab(name);
$("grid").onchange = showGrid;
$("open-survey").onsubmit = (event) => {
  event.preventDefault();
  openProfile($("survey-name").value, map.shown.channel);
};
addEventListener("keydown", onKey);
showHint();
showResult();
if (state.can_edit) offerRuns(() => readState().then(showResult));
