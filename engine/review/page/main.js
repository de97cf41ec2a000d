// Connects the controls to their actions, and each part of the state to what draws it.

import { drawCards } from "./cards.js";
import { byId, complain } from "./dom.js";
import { listenToKeys } from "./keys.js";
import { toggleExclude, toggleInclude } from "./marking.js";
import * as go from "./navigation.js";
import { drawOverview } from "./overview.js";
import { showMarks, showRecording, showStudy, showWindow } from "./panels.js";
import { listenToPointer } from "./pointer.js";
import { changes, state } from "./state.js";
import { drawTraces } from "./traces.js";

const page = [drawTraces, drawOverview, showWindow];
const drawers = {
  study: [showStudy],
  recording: [showRecording, showMarks, drawCards, ...page],
  marks: [showStudy, showMarks, drawCards, ...page],
  page,
};
for (const [part, all] of Object.entries(drawers)) changes.addEventListener(part, () => all.forEach((draw) => draw()));

const clicks = {
  include: toggleInclude,
  exclude: toggleExclude,
  recompute: () => go.openRecording(state.code, true),
  components: go.toggleComponents,
  "show-keys": () => byId("keys").showModal(),
  shorter: () => go.stretch(-1),
  longer: () => go.stretch(1),
  smaller: () => go.magnify(-1),
  larger: () => go.magnify(1),
  message: () => complain(null),
};
for (const [id, action] of Object.entries(clicks)) byId(id).addEventListener("click", () => action());

for (const [id, choose] of Object.entries({ view: go.chooseView, before: go.chooseBefore })) {
  byId(id).addEventListener("change", ({ target }) => {
    // The arrows are for the traces.
    target.blur();
    choose(state.recording.views.find((view) => view.code === target.value));
  });
}
// Else the space bar, meant for the next page, would press the button again.
addEventListener("click", ({ detail, target }) => detail > 0 && target.closest("button")?.blur());
byId("search").addEventListener("input", showStudy);
listenToKeys();
listenToPointer();
new ResizeObserver(() => go.move({})).observe(byId("stage"));

// Every action that fails ends here.
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  complain(event.reason);
});

go.loadStudy().then(() => go.openRecording(state.study.recordings[0].code));
