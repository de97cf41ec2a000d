// Makes marks and takes them back. The page shows a mark only once kymo has saved it.

import { byId, complain } from "./dom.js";
import { openRecording } from "./navigation.js";
import { ask } from "./server.js";
import { changed, componentFate, componentMarks, marksOf, state } from "./state.js";

// What would take back each change, by recording.
const undoings = new Map();

async function change(edit, isUndoing = false) {
  const { code, recording } = state;
  const marked = await ask("mark", { recording: code, ...edit }).catch(async (error) => {
    if (code === state.code) await openRecording(code).catch(() => {});
    throw error;
  });
  const lacking = (some, all) =>
    some
      .filter((one) => !all.some((other) => JSON.stringify(one) === JSON.stringify(other)))
      .map((entry) => entry.mark);
  const undoing = {
    view: edit.view,
    add: lacking(recording.marked.marks, marked.marks),
    remove: lacking(marked.marks, recording.marked.marks),
  };
  if (!isUndoing) undoings.set(code, [...(undoings.get(code) ?? []), undoing]);
  recording.marked = marked;
  if (code === state.code && state.recording) state.recording.marked = marked;
  state.study.recordings.find((row) => row.code === code).marks = marked.marks.map((entry) => entry.mark.mark);
  byId("saved").textContent = `Saved to ${state.study.table}`;
  complain(null);
  changed("marks");
}

export function undo() {
  const undoing = undoings.get(state.code)?.pop();
  return undoing && change(undoing, true);
}

export const unmark = ({ mark, view }) => change({ view, remove: [mark] });

export function toggleChannel(channel) {
  const mark = { mark: "bad_channel", channel };
  return change(marksOf("bad_channel").some((own) => own.channel === channel) ? { remove: [mark] } : { add: [mark] });
}

export const markSpan = (start, stop) =>
  change({ add: [{ mark: "bad_span", start, stop, reason: byId("reason").value }] });

// A click says the opposite of what the link does, and another leaves it to the link again. Where a link cleans
// components and removes none, the clicks go round both marks.
export function toggleComponent(component) {
  const { decomposition, cards } = state.components;
  const { mark } = componentFate(component);
  const { removed } = cards[component - 1];
  const say = (kind) => change({ view: state.view.code, add: [{ mark: kind, component, decomposition }] });
  if (!mark) return say(removed ? "keep_component" : "remove_component");
  if (removed === null && mark.mark === "remove_component") return say("keep_component");
  // The link's own choice is known only from a result without the mark.
  return change({ view: state.view.code, remove: [mark] }).then(() => openRecording(state.code));
}

export const discardOutdated = () =>
  change({ view: state.view.code, remove: componentMarks(false) }).then(() => openRecording(state.code));

export function toggleInclude() {
  const mark = { mark: "include" };
  return change(marksOf("include").length ? { remove: [mark] } : { add: [mark] });
}

export async function toggleExclude() {
  if (marksOf("exclude").length) return change({ remove: marksOf("exclude") });
  const dialog = byId("why");
  const field = dialog.querySelector("input");
  field.value = dialog.returnValue = "";
  dialog.showModal();
  await new Promise((closed) => dialog.addEventListener("close", closed, { once: true }));
  if (dialog.returnValue) await change({ add: [{ mark: "exclude", reason: field.value }] });
}
