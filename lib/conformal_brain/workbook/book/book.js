// A tap on a figure fills the screen with it. On a small screen it keeps its own size, and can be scrolled.

addEventListener("DOMContentLoaded", () => {
  const dialog = document.body.appendChild(Object.assign(document.createElement("dialog"), { className: "enlarged" }));
  dialog.onclick = () => dialog.close();
  for (const figure of document.querySelectorAll("article img:not(.cards img)")) {
    figure.tabIndex = 0;
    figure.onkeydown = (event) => event.key === "Enter" && figure.onclick(event);
    figure.onclick = (event) => {
      event.preventDefault();
      const close = Object.assign(document.createElement("button"), { textContent: "Close" });
      dialog.replaceChildren(close, Object.assign(new Image(), { src: figure.src, alt: figure.alt }));
      dialog.showModal();
      dialog.scrollLeft = (dialog.scrollWidth - dialog.clientWidth) / 2;
    };
  }
});
