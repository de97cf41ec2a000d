// The whole recording as one strip: how large the signal is, what is marked, and where the window lies.

import { COLOURS, byId, surface } from "./dom.js";
import { marksOf, state } from "./state.js";
import { gaps, layout } from "./traces.js";

export function overviewTime(x) {
  const [{ left, right }, [start, stop]] = [layout(), state.signal.extent];
  return start + ((x - left) / (right - left)) * (stop - start);
}

export function drawOverview() {
  const { pen, height } = surface(byId("overview"));
  if (!state.page) return;
  const { signal, page } = state;
  const [{ left, right }, [first, last]] = [layout(), signal.extent];
  const x = (time) => left + ((Math.max(first, Math.min(time, last)) - first) / (last - first)) * (right - left);
  const bands = (spans, colour, down = height) => {
    pen.fillStyle = colour;
    for (const { start, stop } of spans) pen.fillRect(x(start), 0, Math.max(1, x(stop) - x(start)), down);
  };
  bands([{ start: first, stop: last }], "#f5f7f9");
  bands(gaps(signal), COLOURS.gap);
  const usual = signal.activity.filter((range) => range > 0).sort((a, b) => a - b);
  const [perMicrovolt, width] = [height / 4 / usual[usual.length >> 1], (right - left) / signal.activity.length];
  pen.fillStyle = COLOURS.soft;
  pen.beginPath();
  signal.activity.forEach((range, bin) =>
    pen.rect(left + bin * width, height, width, -Math.min(range * perMicrovolt, height)),
  );
  pen.fill();
  bands(signal.bad_spans, "#8a5fbf66");
  bands(marksOf("bad_span"), "#c1272d99");
  bands(
    signal.events.map(({ start }) => ({ start, stop: start })),
    COLOURS.event,
    4,
  );
  Object.assign(pen, { strokeStyle: COLOURS.window, lineWidth: 2, fillStyle: COLOURS.soft, textAlign: "right" });
  pen.strokeRect(x(page.start), 1, Math.max(2, x(page.start + page.seconds) - x(page.start)), height - 2);
  const length = Math.round(last - first);
  pen.fillText(`${Math.floor(length / 60)}:${String(length % 60).padStart(2, "0")} min`, left - 6, height / 2);
}
