// All that the page knows. Whoever changes it says which part, and main.js has that part drawn again.

export const state = {
  study: null, // the list of recordings
  code: null, // the recording that is open, or being opened
  recording: null, // its steps, figures and marks
  view: null, // the step that is shown
  before: null, // the step that lies beneath it
  signal: null, // the outline of the view's signal
  components: null, // the maps and spectra, if the view is of components
  start: 0,
  seconds: 10,
  firstChannel: 0,
  channelCount: 32,
  microvolts: { signal: null, components: null }, // between two neighbouring traces
  page: null, // the samples on the screen, with the window that they are of
  drag: null, // the two times of a span that is being drawn
};

export const changes = new EventTarget();

export function changed(part) {
  changes.dispatchEvent(new Event(part));
}

export function viewKind() {
  return state.view?.is_components ? "components" : "signal";
}

export function viewName(view) {
  const node = view.repeat > 1 ? `${view.node} #${view.repeat}` : view.node;
  return view.is_components ? `${view.analysis ?? view.step}: ICs into ${node}` : `${view.step}: ${node}`;
}

// The open recording's marks of these kinds.
export function marksOf(...kinds) {
  return (state.recording?.marked.marks ?? []).map((entry) => entry.mark).filter((mark) => kinds.includes(mark.mark));
}

// The marks of components in the present view: of this decomposition, or else of others.
export function componentMarks(ofThis) {
  const entries = state.components
    ? state.recording.marked.marks.filter((entry) => entry.view === state.view.code)
    : [];
  return entries
    .map((entry) => entry.mark)
    .filter((mark) => (mark.decomposition === state.components.decomposition) === ofThis);
}

// Whether a component is removed, and the reviewer's mark if that is why.
export function componentFate(number) {
  const mark = componentMarks(true).find((own) => own.component === number);
  const card = state.components.cards[number - 1];
  return { mark, isRemoved: mark ? mark.mark === "remove_component" : Boolean(card.removed) };
}
