// The keyboard. Moving and scaling follow MNE's viewer.

import { byId, make } from "./dom.js";
import { toggleExclude, toggleInclude, undo } from "./marking.js";
import * as go from "./navigation.js";
import { state } from "./state.js";

const pages = (event) => (event.shiftKey ? 1 : 0.25);
const rows = (event) => (event.shiftKey ? state.channelCount : 1);

// How the help names some keys, what it says of them, and what each does.
const ON_TRACES = [
  [
    "← →",
    "A quarter of a page back or on; with Shift, a page",
    { ArrowLeft: (event) => go.scroll(-pages(event)), ArrowRight: (event) => go.scroll(pages(event)) },
  ],
  ["Space", "The next page", { " ": () => go.scroll(1) }],
  [
    "↑ ↓",
    "Other channels; with Shift, a page of them",
    { ArrowUp: (event) => go.scrollChannels(-rows(event)), ArrowDown: (event) => go.scrollChannels(rows(event)) },
  ],
  [
    "+ −",
    "Larger or smaller traces",
    { "+": () => go.magnify(1), "=": () => go.magnify(1), "-": () => go.magnify(-1) },
  ],
  ["Home End", "Less or more time", { Home: () => go.stretch(-1), End: () => go.stretch(1) }],
  ["PgUp PgDn", "More or fewer channels", { PageUp: () => go.crowd(4), PageDown: () => go.crowd(-4) }],
  [", .", "The previous or next link of the workflow", { ",": () => go.stepView(-1), ".": () => go.stepView(1) }],
  [
    "B",
    "Show or hide the signal from before",
    { b: () => go.chooseBefore(state.before ? null : go.earlierViews()[0]) },
  ],
  ["C", "Components, and back", { c: go.toggleComponents }],
  ["I X", "Include or exclude the recording", { i: toggleInclude, x: toggleExclude }],
  ["U", "Undo the last mark; also Ctrl-Z", { u: undo }],
];
const ANYWHERE = [
  ["R", "Recompute with the marks, and read the workflow again", { r: () => go.openRecording(state.code, true) }],
  ["N P", "The next or previous recording", { n: () => go.stepRecording(1), p: () => go.stepRecording(-1) }],
  ["?", "This list", { "?": () => byId("keys").showModal() }],
];
// Only these go on while the key is held: a mark would flicker on and off.
const REPEATING = /^(Arrow|Page|[ +=-]$)/;

function press(event) {
  if (event.target.matches("input") && ["Enter", "Escape"].includes(event.key) && !event.target.closest("dialog"))
    event.target.blur();
  if (event.target.matches("input, select") || document.querySelector("dialog[open]") || event.altKey) return;
  const plain = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const key = event.ctrlKey || event.metaKey ? plain === "z" && "u" : plain;
  const action = [...(state.signal ? ON_TRACES : []), ...ANYWHERE].map(([, , actions]) => actions[key]).find(Boolean);
  if (!action) return;
  event.preventDefault();
  if (!event.repeat || REPEATING.test(key)) return action(event);
}

export function listenToKeys() {
  const row = ([keys, meaning]) => make("tr", {}, make("td", {}, keys), make("td", {}, meaning));
  byId("keys")
    .querySelector("table")
    .append(...[...ON_TRACES, ...ANYWHERE].map(row));
  addEventListener("keydown", press);
}
