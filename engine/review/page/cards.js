// A card for each component: its map, its spectrum, its class and its fate. A click marks it.

import { COLOURS, brief, byId, make, surface } from "./dom.js";
import { toggleComponent } from "./marking.js";
import { componentFate, state } from "./state.js";

const [WIDTH, MAP_HEIGHT, HEIGHT] = [88, 80, 112];
const [NEGATIVE, POSITIVE] = [
  [33, 102, 172],
  [178, 24, 43],
];
let drawn = null;

export function drawCards() {
  const holder = byId("cards");
  holder.hidden = !state.components;
  if (drawn !== state.components) holder.replaceChildren(...(state.components?.cards ?? []).map(makeCard));
  drawn = state.components;
  [...holder.children].forEach((button, index) => {
    const { mark, isRemoved } = componentFate(index + 1);
    button.classList.toggle("removed", isRemoved);
    button.lastChild.textContent = mark ? `you ${isRemoved ? "remove" : "keep"} it` : isRemoved ? "removed" : "\u00a0";
  });
}

function makeCard(card, index) {
  const canvas = make("canvas", {});
  const { pen } = surface(canvas, WIDTH, HEIGHT);
  if (card.map) drawMap(pen, card.map);
  else pen.fillText("no positions", 10, MAP_HEIGHT / 2);
  drawSpectrum(pen, card.spectrum);
  const { frequencies } = state.components;
  const kind = card.class
    ? [make("span", {}, `${card.class.name.replaceAll("_", " ")} ${Math.round(100 * card.class.probability)} %`)]
    : [];
  const title = `Spectrum from 1 to ${brief(frequencies.at(-1) ?? 1)} Hz, with a line every 10 Hz`;
  const properties = { title, onclick: () => toggleComponent(index + 1) };
  return make(
    "button",
    properties,
    make("b", {}, `IC${index + 1}`),
    canvas,
    ...kind,
    make("span", { className: "soft" }),
  );
}

// Seen from above, with the nose up.
function drawMap(pen, values) {
  const size = Math.sqrt(values.length);
  const colour = (value) => [
    ...(value < 0 ? NEGATIVE : POSITIVE).map((full) => 255 + ((full - 255) * Math.abs(value)) / 100),
    255,
  ];
  const picture = make("canvas", { width: size, height: size });
  picture.getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(values.flatMap(colour)), size), 0, 0);
  const [x, y, rim] = [WIDTH / 2, MAP_HEIGHT / 2 + 2, MAP_HEIGHT / 2 - 4];
  const head = rim * state.components.head;
  pen.save();
  pen.arc(x, y, rim, 0, 2 * Math.PI);
  pen.clip();
  pen.drawImage(picture, x - rim, y - rim, 2 * rim, 2 * rim);
  pen.restore();
  pen.beginPath();
  pen.arc(x, y, head, 0, 2 * Math.PI);
  pen.moveTo(x - 4, y - head);
  pen.lineTo(x, y - head - 5);
  pen.lineTo(x + 4, y - head);
  pen.strokeStyle = COLOURS.ink;
  pen.stroke();
}

function drawSpectrum(pen, decibels) {
  const { frequencies } = state.components;
  const known = decibels.filter((value) => value !== null);
  const high = Math.max(...known);
  // What a low-pass filter has left would flatten all the rest.
  const low = Math.max(Math.min(...known), high - 45);
  const x = (frequency) => (WIDTH * frequency) / frequencies.at(-1);
  pen.fillStyle = COLOURS.grid;
  for (let frequency = 10; frequency < frequencies.at(-1); frequency += 10)
    pen.fillRect(x(frequency), MAP_HEIGHT, 1, HEIGHT - MAP_HEIGHT);
  pen.beginPath();
  decibels.forEach((value, bin) =>
    pen.lineTo(
      x(frequencies[bin]),
      HEIGHT - 1 - ((HEIGHT - MAP_HEIGHT - 3) * Math.max(0, (value ?? low) - low)) / (high - low),
    ),
  );
  pen.strokeStyle = COLOURS.ink;
  pen.stroke();
}
