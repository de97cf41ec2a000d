"use strict";
// Makes each table sortable, and each long one filterable and paged. Cells are only ever set as text.
for (const grid of document.querySelectorAll(".grid")) {
  const { rows, flagged, page } = JSON.parse(grid.querySelector("script").textContent);
  const headings = [...grid.querySelectorAll("th")];
  const body = grid.querySelector("tbody");
  const pager = grid.querySelector(".pager");
  const flags = new Set(flagged.map(String));
  const collator = new Intl.Collator("en", { numeric: true });
  const order = rows.map((_, index) => index);
  let words = [];
  let first = 0;

  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const position = make("span");
  const turn = (textContent, by) => make("button", { textContent, onclick: () => show(first + by) });
  const [previous, next] = [turn("Previous", -page), turn("Next", page)];

  // `column=value` must match a cell whole; any other word may stand anywhere in the row.
  const matches = (cells, word) => {
    const [name, value] = word.split("=");
    const column = headings.findIndex((heading) => heading.textContent.toLowerCase() === name);
    if (column >= 0 && value) return cells[column].toLowerCase() === value;
    return cells.some((cell) => cell.toLowerCase().includes(word));
  };

  const show = (from) => {
    first = from;
    const shown = order.filter((index) => words.every((word) => matches(rows[index], word)));
    body.replaceChildren(...shown.slice(first, first + page).map((index) => {
      const row = make("tr");
      row.append(...rows[index].map((textContent, column) => {
        const flag = flags.has(`${index},${column}`) ? " flagged" : "";
        return make("td", { textContent, className: headings[column].className + flag });
      }));
      return row;
    }));
    const last = Math.min(first + page, shown.length);
    position.textContent = shown.length ? `${first + 1}–${last} of ${shown.length}` : "No row matches.";
    previous.disabled = first === 0;
    next.disabled = last === shown.length;
  };

  headings.forEach((heading, column) => {
    const numeric = heading.className === "number";
    const number = (cell) => Number(cell.replace("inf", "Infinity"));
    heading.tabIndex = 0;
    heading.onkeydown = (event) => event.key === "Enter" && heading.click();
    heading.onclick = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      order.sort((i, j) => {
        const [a, b] = [rows[i][column], rows[j][column]];
        // Missing cells go last either way.
        if (a === "" || b === "") return (a === "") - (b === "");
        return sign * (numeric ? number(a) - number(b) : collator.compare(a, b));
      });
      show(0);
    };
  });

  if (pager) {
    const filter = make("input", { type: "search", placeholder: "Filter: words, or column=value", ariaLabel: "Filter" });
    filter.oninput = () => {
      words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
      show(0);
    };
    grid.prepend(filter);
    pager.replaceChildren(previous, next, position);
    show(0);
  }
}
