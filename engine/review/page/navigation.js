// Moves between recordings, steps and windows, and fetches what each needs.

import { byId, complain } from "./dom.js";
import { ask, askTraces } from "./server.js";
import { changed, state, viewKind, viewName } from "./state.js";

const SECONDS = [0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600];
const MICROVOLTS = [-3, -2, -1, 0, 1, 2, 3, 4, 5].flatMap((power) =>
  [1, 1.5, 2, 3, 5, 7].map((step) => step * 10 ** power),
);

// The reviewer's last choices by name, which hold from one recording to the next.
const wanted = { view: null, signal: null, before: undefined };
// Grows with every move, so that a late answer to an earlier one is dropped.
let turn = 0;
let isFetching = false;
let isBehind = false;

export async function loadStudy() {
  const earlier = state.study?.recordings.map((row) => row.code) ?? [];
  const study = await ask("list");
  // The list keeps its order during a sitting, however the figures change.
  const places = new Map(earlier.map((code, place) => [code, place]));
  study.recordings.sort((a, b) => (places.get(a.code) ?? earlier.length) - (places.get(b.code) ?? earlier.length));
  state.study = study;
  changed("study");
}

export async function openRecording(code, afresh = false) {
  const own = ++turn;
  complain(null);
  if (code !== state.code) {
    Object.assign(state, { code, recording: null, view: null, signal: null, components: null, page: null, drag: null });
    Object.assign(state, { start: 0, firstChannel: 0 });
    changed("study");
    changed("recording");
  }
  const recording = await ask("open", { recording: code, afresh });
  if (afresh) await loadStudy();
  Object.assign(state.study.recordings.find((row) => row.code === code) ?? {}, {
    state: recording.state,
    flags: recording.flags,
  });
  if (own !== turn) return;
  const named = (name) => recording.views.find((view) => viewName(view) === name);
  // The end of the longest chain is most likely the cleaned signal.
  const deepest = recording.views.filter((view) => !view.is_components).sort((a, b) => b.depth - a.depth)[0];
  await show(recording, named(wanted.view) ?? named(wanted.signal) ?? deepest);
  changed("study");
}

export function stepRecording(by) {
  const { recordings } = state.study;
  const next = recordings[recordings.findIndex((row) => row.code === state.code) + by];
  return next && openRecording(next.code);
}

export function chooseView(view) {
  wanted.view = viewName(view);
  if (!view.is_components) wanted.signal = wanted.view;
  // Components are only worth marking once the other marks have gone into them.
  return view.is_components && state.recording.marked.is_pending
    ? openRecording(state.code)
    : show(state.recording, view);
}

export function stepView(by) {
  const alike = state.recording.views.filter((view) => view.is_components === state.view.is_components);
  const next = alike[alike.indexOf(state.view) + by];
  return next && chooseView(next);
}

export function toggleComponents() {
  const others = state.recording.views.filter((view) => view.is_components !== state.view.is_components);
  const next =
    others.find((view) => viewName(view) === wanted.signal) ??
    others.findLast((view) => view.step === state.view.step) ??
    others[0];
  if (!next)
    throw new Error(
      "No link takes marks of components.\nThe workflow needs `marks:`, and `remove_components` or `wica` after `ica`.",
    );
  return chooseView(next);
}

export const earlierViews = () =>
  state.recording.views.filter((view) => !state.view.is_components && state.view.earlier.includes(view.code));

export function chooseBefore(view) {
  wanted.before = view ? viewName(view) : null;
  state.before = view ?? null;
  changed("recording");
  return fetchPage();
}

async function show(recording, view) {
  const own = ++turn;
  const subject = { recording: state.code, view: view?.code };
  const components = view?.is_components ? await ask("components", subject) : null;
  const signal = view ? await ask("signal", subject) : null;
  if (own !== turn) return;
  const firstChannel = view?.is_components === state.view?.is_components ? state.firstChannel : 0;
  Object.assign(state, { recording, view, signal, components, firstChannel, before: null, page: null });
  if (view && wanted.before !== null)
    state.before = earlierViews().find((earlier) => viewName(earlier) === wanted.before) ?? earlierViews()[0];
  changed("recording");
  await move({});
}

const within = (value, low, high) => Math.max(low, Math.min(value, high));
const neighbour = (steps, value, by) => steps[within(steps.indexOf(value) + by, 0, steps.length - 1)];

export function move(window) {
  if (!state.signal) return;
  Object.assign(state, window);
  const { extent, channels } = state.signal;
  state.start = within(state.start, Math.floor(extent[0]), Math.ceil(extent[1]) - state.seconds);
  state.firstChannel = within(state.firstChannel, 0, channels.length - state.channelCount);
  return fetchPage();
}

export const scroll = (pages) => move({ start: state.start + pages * state.seconds });
export const scrollChannels = (by) => move({ firstChannel: state.firstChannel + by });
export const centreOn = (time) => move({ start: time - state.seconds / 2 });
export const stretch = (by) => move({ seconds: neighbour(SECONDS, state.seconds, by) });

export function crowd(by) {
  const all = state.signal.channels.length;
  return move({ channelCount: within(Math.min(state.channelCount, all) + by, 1, all) });
}

export function magnify(by) {
  state.microvolts[viewKind()] = neighbour(MICROVOLTS, state.microvolts[viewKind()], -by);
  changed("page");
}

// While a key is held, only the latest window is asked for.
async function fetchPage() {
  isBehind = true;
  if (isFetching) return;
  isFetching = true;
  try {
    while (isBehind && state.signal) {
      isBehind = false;
      const { code, view, before, signal, start, seconds, firstChannel } = state;
      const channels = signal.channels.slice(firstChannel, firstChannel + state.channelCount);
      const window = {
        channels: channels.map((channel) => channel.name),
        start,
        seconds,
        columns: byId("traces").clientWidth,
      };
      const [over, under] = await Promise.all([view, before].map((own) => own && askTraces(code, own.code, window)));
      if (signal !== state.signal) continue;
      state.page = { start, seconds, firstChannel, channels, over, under };
      state.microvolts[viewKind()] ??= fittingScale();
      changed("page");
    }
  } finally {
    isFetching = false;
  }
}

// Chosen once, so that all recordings are seen at one scale.
function fittingScale() {
  const usual = state.signal.activity.filter((range) => range > 0).sort((a, b) => a - b);
  const wantedRange = (state.view.is_components ? 4 : 2) * (usual[usual.length >> 1] ?? 50);
  return MICROVOLTS.find((step) => step >= wantedRange) ?? MICROVOLTS.at(-1);
}
