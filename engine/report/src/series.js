// Lets the reader pick one figure of each series. Only that one is unpacked.
for (const series of document.querySelectorAll(".series")) {
  const members = JSON.parse(series.querySelector("script").textContent);
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const choice = make("select", { ariaLabel: "Figure", onchange: () => show(choice.selectedIndex) });
  choice.append(...members.map(({ keys, path }) => make("option", { textContent: keys || path })));
  const turn = (textContent, by) => make("button", { textContent, onclick: () => show(choice.selectedIndex + by) });
  const [previous, next, position] = [turn("Previous", -1), turn("Next", 1), make("span")];
  const pager = series.querySelector(".pager");
  const figure = series.querySelector("figure") ?? pager.insertAdjacentElement("afterend", make("figure"));

  const unpack = async ({ media, gzip }) => {
    const packed = new Blob([Uint8Array.from(atob(gzip), (letter) => letter.charCodeAt(0))]);
    const bytes = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
    const reader = new FileReader();
    reader.readAsDataURL(new Blob([bytes], { type: media }));
    return new Promise((resolve) => (reader.onload = () => resolve(reader.result)));
  };

  const point = (index) => {
    choice.selectedIndex = index;
    previous.disabled = index === 0;
    next.disabled = index === members.length - 1;
    position.textContent = `${index + 1} of ${members.length}`;
  };

  const show = async (index) => {
    point(index);
    const { path, picture } = members[index];
    const href = "./" + path.split("/").map(encodeURIComponent).join("/");
    const shown = picture
      ? make("img", { src: await unpack(picture), alt: picture.caption })
      : make("a", { href, target: "_blank", textContent: "Open the file" });
    if (picture) await shown.decode().catch(() => {});
    // The reader may have gone on meanwhile.
    if (choice.selectedIndex !== index) return;
    const caption = make("figcaption");
    caption.append(make("b", { textContent: path }), " ", picture?.caption ?? "");
    figure.replaceChildren(shown, caption);
  };

  pager.replaceChildren(previous, next, choice, position);
  point(0);
}
