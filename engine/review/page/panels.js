// The text around the traces: the list of recordings, the controls, the notes, the marks and the figures.

import { brief, byId, make } from "./dom.js";
import { discardOutdated, unmark } from "./marking.js";
import { centreOn, earlierViews, openRecording } from "./navigation.js";
import { componentMarks, marksOf, state, viewKind, viewName } from "./state.js";

const VERDICTS = { include: "✓", exclude: "✗" };

export function showStudy() {
  const { title, is_blind, recordings, reasons } = state.study;
  const verdictOf = (row) => ["exclude", "include"].find((kind) => row.marks.includes(kind));
  document.title = byId("title").textContent = title;
  byId("tally").textContent =
    `Worst first · ${recordings.filter(verdictOf).length} of ${recordings.length} decided${is_blind ? " · blind" : ""}`;
  byId("reasons").replaceChildren(...reasons.map((value) => make("option", { value })));
  const item = (row) => {
    const [verdict, count] = [verdictOf(row), row.marks.filter((kind) => !(kind in VERDICTS)).length];
    const details = [
      ["failed", "excluded"].includes(row.state) && row.state,
      ...row.flags,
      count > 0 && `${count} marked`,
    ];
    const properties = {
      className: row.state,
      ariaCurrent: String(row.code === state.code),
      onclick: () => openRecording(row.code),
    };
    const sign = make("b", { className: verdict ?? "" }, VERDICTS[verdict] ?? "");
    return make(
      "li",
      {},
      make(
        "button",
        properties,
        make("span", {}, row.name),
        sign,
        make("span", { className: "soft" }, details.filter(Boolean).join(", ")),
      ),
    );
  };
  const words = byId("search").value.toLowerCase().split(" ");
  byId("recordings").replaceChildren(
    ...recordings.filter((row) => words.every((word) => row.name.toLowerCase().includes(word))).map(item),
  );
  document.querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
  byId("name").textContent = recordings.find((row) => row.code === state.code)?.name ?? "";
}

export function showRecording() {
  const { recording, view, before } = state;
  const options = (views, chosen) =>
    views.map((own) => make("option", { value: own.code, selected: own === chosen }, viewName(own)));
  byId("file").textContent = recording?.file ?? "";
  byId("view").replaceChildren(...options(recording?.views ?? [], view));
  byId("before").replaceChildren(
    make("option", { value: "" }, "nothing"),
    ...options(view ? earlierViews() : [], before),
  );
  Object.assign(byId("components"), { disabled: !view, ariaPressed: String(Boolean(view?.is_components)) });
  byId("guide").textContent =
    `Click a name to mark a ${view?.is_components ? "component" : "channel"} · drag to mark a span · right-click to unmark it`;
  byId("figures").replaceChildren(...(recording?.figures ?? []).flatMap(figureRows));
  byId("warnings").replaceChildren(...notices("warning").map((text) => make("li", {}, text)));
}

export function showWindow() {
  const microvolts = state.microvolts[viewKind()];
  byId("seconds").value = `${state.seconds} s`;
  byId("scale").value = microvolts ? `${brief(microvolts)} µV` : "";
}

export function showMarks() {
  const { recording } = state;
  for (const kind of Object.keys(VERDICTS)) {
    Object.assign(byId(kind), { disabled: !recording?.takes_marks, ariaPressed: String(marksOf(kind).length > 0) });
  }
  byId("recompute").classList.toggle("pending", Boolean(recording?.marked.is_pending));
  const items = (recording?.marked.marks ?? [])
    .toSorted((a, b) => (a.mark.start ?? -1) - (b.mark.start ?? -1))
    .map(markItem);
  byId("marks").replaceChildren(...(items.length ? items : [make("li", { className: "soft" }, "None")]));
  byId("notes").replaceChildren(...(recording ? notes() : []).map((note) => make("p", {}, ...[note].flat())));
}

function notices(kind) {
  const own = (state.recording?.notices ?? []).filter((notice) => notice.kind === kind);
  return own.map(({ step, node, text }) => `${step}: ${node}: ${text ?? "the text is hidden in a blind review"}`);
}

function notes() {
  const { study, recording, view } = state;
  const found = [
    ...notices("failed").map((text) => `Failed in ${text}`),
    ...notices("excluded").map((text) => `Excluded in ${text}`),
  ];
  if (!recording.takes_marks && study.advice.length) {
    found.push(
      `The workflow does not read marks yet, so you can look but not mark. To mark:\n• ${study.advice.join("\n• ")}\n• then press Recompute`,
    );
  } else if (!recording.takes_marks) {
    found.push("This recording is joined from others. Mark channels and spans in those.");
  } else if (view?.bypasses_marks) {
    found.push("This step does not go through apply_marks, so marks of channels and spans do not change it.");
  }
  if (marksOf("include").length && recording.state === "excluded" && !recording.marked.is_pending) {
    found.push("Including it does not overrule the workflow. Mark what spoils it, or change the workflow's limit.");
  }
  if (componentMarks(false).length) {
    const discard = make("button", { id: "discard", onclick: discardOutdated }, "Discard them");
    found.push([
      "Components were marked in another decomposition. Until those marks are gone, this recording fails. ",
      discard,
    ]);
  } else if (marksOf("remove_component", "keep_component").length && !view?.is_components) {
    found.push(
      "Components are marked. A change of channels or spans before the ICA gives new ones, which you must mark anew.",
    );
  }
  return found;
}

function markItem(entry) {
  const { mark } = entry;
  const view = state.recording.views.find((own) => own.code === entry.view);
  const words = {
    bad_channel: () => `Channel ${mark.channel}`,
    bad_span: () => `${mark.start}–${mark.stop} s`,
    exclude: () => "Excluded",
    include: () => "Included",
    remove_component: () => `Remove IC${mark.component}`,
    keep_component: () => `Keep IC${mark.component}`,
  }[mark.mark]();
  const label = [words, mark.reason ?? view?.step].filter(Boolean).join(" · ");
  const onclick = mark.mark === "bad_span" ? () => centreOn((mark.start + mark.stop) / 2) : null;
  return make(
    "li",
    {},
    make("button", { onclick }, label),
    make("button", { ariaLabel: `Delete ${label}`, onclick: () => unmark(entry) }, "×"),
  );
}

function figureRows({ step, name, value, stands_out, at_least, at_most }, index, all) {
  const limits = [at_least !== null && `at least ${brief(at_least)}`, at_most !== null && `at most ${brief(at_most)}`];
  const shown =
    typeof value === "number"
      ? Number.isInteger(value)
        ? value
        : brief(value)
      : ({ true: "yes", false: "no" }[value] ?? value ?? "");
  const row = make(
    "tr",
    { className: stands_out ? "stands-out" : "", title: limits.filter(Boolean).join(", ") },
    make("td", {}, name),
    make("td", {}, String(shown)),
  );
  return step === all[index - 1]?.step ? [row] : [make("tr", {}, make("th", { colSpan: 2 }, step)), row];
}
