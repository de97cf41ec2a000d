// The mouse on the traces and on the overview.

import { byId } from "./dom.js";
import { markSpan, toggleChannel, toggleComponent, unmark } from "./marking.js";
import { centreOn, scroll, scrollChannels } from "./navigation.js";
import { overviewTime } from "./overview.js";
import { changed, marksOf, state } from "./state.js";
import { layout } from "./traces.js";

// A shorter drag is a click that slipped.
const LEAST_PIXELS = 4;

function press({ button, offsetX, offsetY, pointerId, target }) {
  if (button !== 0) return;
  const at = layout();
  if (offsetX >= at.left) {
    state.drag = [at.timeAt(offsetX), at.timeAt(offsetX)];
    return target.setPointerCapture(pointerId);
  }
  const row = at.rowAt(offsetY);
  const channel = state.page.channels[row];
  if (channel)
    return state.components ? toggleComponent(state.page.firstChannel + row + 1) : toggleChannel(channel.name);
}

function hover({ offsetX, target }) {
  target.style.cursor = offsetX < layout().left ? "pointer" : "crosshair";
  if (!state.drag) return;
  state.drag[1] = layout().timeAt(offsetX);
  changed("page");
}

function release({ type }) {
  const { drag } = state;
  state.drag = null;
  changed("page");
  if (type !== "pointerup" || !drag || Math.abs(drag[1] - drag[0]) * layout().perSecond < LEAST_PIXELS) return;
  return markSpan(Math.min(...drag), Math.max(...drag));
}

function unmarkSpan(event) {
  event.preventDefault();
  const time = layout().timeAt(event.offsetX);
  const mark = marksOf("bad_span").findLast(({ start, stop }) => start <= time && time <= stop);
  return mark && unmark({ mark });
}

function turnWheel(event) {
  event.preventDefault();
  const [sideways, upright] = event.shiftKey ? [event.deltaX + event.deltaY, 0] : [event.deltaX, event.deltaY];
  if (Math.abs(sideways) > Math.abs(upright)) return scroll(sideways / 1000);
  return state.page.channels.length < state.signal.channels.length
    ? scrollChannels(Math.sign(upright))
    : scroll(upright / 1000);
}

export function listenToPointer() {
  const on = (id, type, handle) =>
    byId(id).addEventListener(type, (event) => state.page && handle(event), { passive: false });
  on("traces", "pointerdown", press);
  on("traces", "pointermove", hover);
  on("traces", "pointerup", release);
  on("traces", "pointercancel", release);
  on("traces", "contextmenu", unmarkSpan);
  on("traces", "wheel", turnWheel);
  for (const type of ["pointerdown", "pointermove"])
    on("overview", type, (event) => event.buttons === 1 && centreOn(overviewTime(event.offsetX)));
}
