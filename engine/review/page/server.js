// Asks kymo, one request at a time, so that marks are saved in the order in which they were made.

import { byId } from "./dom.js";

const PATIENCE_MS = 400;
let queue = Promise.resolve();

async function send(request) {
  const timer = setTimeout(() => (byId("busy").hidden = false), PATIENCE_MS);
  try {
    const response = await fetch("ask", { method: "POST", body: JSON.stringify(request) }).catch(() => {
      throw new Error(
        "kymo does not answer, so nothing more is saved.\nStart `kymo review` again, and open the address that it prints.",
      );
    });
    if (!response.ok) {
      const { message, hint } = await response.json();
      throw new Error([message, hint].filter(Boolean).join("\n"));
    }
    return await (request.ask === "traces" ? response.arrayBuffer() : response.json());
  } finally {
    clearTimeout(timer);
    byId("busy").hidden = true;
  }
}

export function ask(what, details) {
  const reply = queue.then(() => send({ ask: what, ...details }));
  queue = reply.catch(() => {});
  return reply;
}

// The unbroken pieces of a window, and for each channel the points of all pieces in a row.
export async function askTraces(recording, view, window) {
  const bytes = await ask("traces", { recording, view, window });
  const length = new DataView(bytes).getUint32(0, true);
  const { pieces } = JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, 4, length)));
  const count = pieces.reduce((sum, piece) => sum + piece.count, 0);
  return {
    pieces,
    rows: window.channels.map((_, row) => new Float32Array(bytes, 4 + length + 4 * row * count, count)),
  };
}
