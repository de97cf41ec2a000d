// Small tools for the document. Text only ever enters it as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// An empty drawing surface in CSS pixels, sharp on any screen.
export function surface(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export const COLOURS = {
  ink: "#0b1220",
  soft: "#5b6675",
  grid: "#e6eaef",
  before: "#f0b04a",
  bad: "#aab2bd",
  marked: "#c1272d",
  markedSpan: "#c1272d33",
  badSpan: "#8a5fbf33",
  gap: "#dde2e8aa",
  event: "#007a5a",
  window: "#0072b2",
};

export const brief = (number) => String(Number(number.toPrecision(3)));

// Stays until it is clicked, or something else succeeds.
export function complain(error) {
  Object.assign(byId("message"), { textContent: error?.message ?? "", hidden: !error });
}
