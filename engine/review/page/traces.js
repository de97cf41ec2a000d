// Draws the window: spans and events behind, the earlier step's traces, and the step's own on top.

import { COLOURS, brief, byId, surface } from "./dom.js";
import { componentFate, marksOf, state, viewKind } from "./state.js";

const MARGINS = { left: 76, right: 14, top: 18, bottom: 22 };
// In distances between neighbours. A trace is cut off beyond, so that it does not hide all the others.
const REACH = 2.5;
const TICKS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60];

// Between the canvas and times or rows, for the page that is on the screen.
export function layout() {
  const { clientWidth, clientHeight } = byId("traces");
  const { start, seconds, channels } = state.page;
  const box = {
    left: MARGINS.left,
    top: MARGINS.top,
    right: clientWidth - MARGINS.right,
    bottom: clientHeight - MARGINS.bottom,
  };
  const perSecond = (box.right - box.left) / seconds;
  const lane = (box.bottom - box.top) / (channels.length + 0.5);
  return {
    ...box,
    lane,
    perSecond,
    x: (time) => box.left + (time - start) * perSecond,
    y: (row) => box.top + (row + 0.75) * lane,
    timeAt: (x) => start + (Math.max(box.left, Math.min(x, box.right)) - box.left) / perSecond,
    rowAt: (y) => Math.round((y - box.top) / lane - 0.75),
  };
}

// The times that no segment covers.
export function gaps({ segments }) {
  const found = [];
  let end = -Infinity;
  for (const { start, stop } of segments.toSorted((a, b) => a.start - b.start)) {
    if (end > -Infinity && start - end > 1e-4) found.push({ start: end, stop: start });
    end = Math.max(end, stop);
  }
  return found;
}

export function drawTraces() {
  const { pen } = surface(byId("traces"));
  if (!state.page) return;
  const at = layout();
  const { channels, over, under, start, seconds } = state.page;
  const looks = channels.map(look);
  drawAxes(pen, at, looks);
  pen.save();
  pen.beginPath();
  pen.rect(at.left, 0, at.right - at.left, at.bottom);
  pen.clip();
  drawBackdrop(pen, at);
  if (under) channels.forEach((channel, row) => drawRow(pen, at, under, row, channel, COLOURS.before));
  channels.forEach((channel, row) => drawRow(pen, at, over, row, channel, looks[row].colour));
  pen.restore();
  drawScale(pen, at);
  const names = `${channels[0].name} to ${channels.at(-1).name}`;
  byId("traces").setAttribute("aria-label", `${names}, from ${start} to ${start + seconds} s`);
}

function look(channel, row) {
  if (state.components) {
    const { isRemoved } = componentFate(state.page.firstChannel + row + 1);
    return { colour: isRemoved ? COLOURS.marked : COLOURS.ink, name: channel.name };
  }
  const isMarked = marksOf("bad_channel").some((mark) => mark.channel === channel.name);
  const colour = isMarked
    ? COLOURS.marked
    : channel.bad
      ? COLOURS.bad
      : channel.interpolated
        ? COLOURS.window
        : COLOURS.ink;
  return { colour, name: channel.name + (channel.interpolated ? " ≈" : "") };
}

function drawAxes(pen, at, looks) {
  const { start, seconds, firstChannel, channels } = state.page;
  const tick = TICKS.find((step) => step * at.perSecond >= 56) ?? 120;
  pen.textAlign = "center";
  for (let index = Math.ceil(start / tick); index * tick <= start + seconds; index++) {
    const x = Math.round(at.x(index * tick));
    pen.fillStyle = COLOURS.grid;
    pen.fillRect(x, at.top, 1, at.bottom - at.top);
    pen.fillStyle = COLOURS.soft;
    pen.fillText(Number((index * tick).toFixed(2)), x, at.bottom + 12);
  }
  pen.textAlign = "right";
  pen.fillText("s", at.left - 26, at.bottom + 12);
  const all = state.signal.channels.length;
  if (channels.length < all) {
    const share = (at.bottom - at.top) / all;
    pen.fillText(`${firstChannel + 1}–${firstChannel + channels.length} of ${all}`, at.left - 4, 9, at.left - 6);
    pen.fillStyle = COLOURS.bad;
    pen.fillRect(at.right + 5, at.top + firstChannel * share, 5, channels.length * share);
  }
  looks.forEach(({ colour, name }, row) => {
    pen.fillStyle = colour;
    pen.fillText(name, at.left - 6, at.y(row), at.left - 8);
  });
  pen.textAlign = "left";
}

function drawBackdrop(pen, at) {
  const { signal, page, drag } = state;
  const isSeen = ({ start, stop }) => stop >= page.start && start <= page.start + page.seconds;
  const band = ({ start, stop }, fill, label, ink, y) => {
    pen.fillStyle = fill;
    pen.fillRect(at.x(start), at.top, Math.max(1, (stop - start) * at.perSecond), at.bottom - at.top);
    pen.fillStyle = ink;
    const x = Math.max(at.left, at.x(start)) + 3;
    if (label && at.x(stop) - x > 16) pen.fillText(label, x, y, at.x(stop) - x);
  };
  const own = marksOf("bad_span");
  const isOwn = (span) =>
    own.some((mark) => Math.abs(mark.start - span.start) + Math.abs(mark.stop - span.stop) < 0.02);
  for (const gap of gaps(signal).filter(isSeen))
    band(gap, COLOURS.gap, signal.is_epoched ? "no epoch" : "gap", COLOURS.soft, at.bottom - 8);
  for (const span of signal.bad_spans.filter(isSeen).filter((span) => !isOwn(span)))
    band(span, COLOURS.badSpan, span.label, COLOURS.soft, at.bottom - 8);
  for (const span of own.filter(isSeen)) band(span, COLOURS.markedSpan, span.reason, COLOURS.marked, at.top + 8);
  if (drag) band({ start: Math.min(...drag), stop: Math.max(...drag) }, COLOURS.markedSpan);
  pen.fillStyle = COLOURS.bad;
  for (const epoch of signal.is_epoched ? signal.segments.filter(isSeen) : [])
    pen.fillRect(Math.round(at.x(epoch.start)), at.top, 1, at.bottom - at.top);
  pen.fillStyle = COLOURS.event;
  let free = -Infinity;
  for (const { start, stop, label } of signal.events.filter(isSeen)) {
    const x = Math.max(at.left - 1, Math.round(at.x(start)));
    pen.fillRect(x, 2, 1, at.bottom - 2);
    pen.fillRect(x, at.top - 2, at.x(stop) - x, 2);
    if (!label || x < free) continue;
    pen.fillText(label, x + 3, 9);
    free = x + pen.measureText(label).width + 6;
  }
}

// About its mean in the window, so that an offset does not push it off the screen.
function drawRow(pen, at, { pieces, rows }, row, channel, colour) {
  const points = rows[row];
  let [sum, count, low, high] = [0, 0, Infinity, -Infinity];
  for (const point of points) {
    if (!Number.isFinite(point)) continue;
    sum += point;
    count++;
    low = Math.min(low, point);
    high = Math.max(high, point);
  }
  // What is no voltage has no common scale, and fills its lane.
  const perUnit = at.lane / (channel.unit === "µV" ? state.microvolts[viewKind()] : 1.2 * (high - low) || 1);
  const [mean, middle, reach] = [sum / count, at.y(row), REACH * at.lane];
  let index = 0;
  pen.beginPath();
  for (const piece of pieces) {
    const [left, step] = [at.x(piece.start), piece.step * at.perSecond];
    let isDown = false;
    for (let place = 0; place < piece.count; place++) {
      const height = Math.max(-reach, Math.min((points[index++] - mean) * perUnit, reach));
      if (isDown) pen.lineTo(left + place * step, middle - height);
      else pen.moveTo(left + place * step, middle - height);
      isDown = !Number.isNaN(height);
    }
  }
  // One device pixel is the width that browsers draw fastest.
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1 / devicePixelRatio });
  pen.stroke();
}

function drawScale(pen, at) {
  const label = `${brief(state.microvolts[viewKind()])} µV`;
  const [width, bottom] = [pen.measureText(label).width, at.bottom - 6];
  pen.fillStyle = "#ffffffdd";
  pen.fillRect(at.right - width - 16, bottom - at.lane / 2 - 9, width + 16, 18);
  pen.fillStyle = COLOURS.window;
  pen.fillRect(at.right - 6, bottom - at.lane, 2, at.lane);
  pen.fillText(label, at.right - width - 11, bottom - at.lane / 2);
}
