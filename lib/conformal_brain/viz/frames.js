// The views that frames.py has stored. It follows surfaces.js in one script.

const SPIN_PIXELS_PER_MS = 0.06; // as a drag; a whole turn takes 13 s
const storedArrays = (window.storedArrays = {}); // as text; the frames' files add to it
const requested = new Map();

// A page on disk may not fetch a file, but it may run one as a script.
function loaded(src) {
  const request = (resolve, reject) => {
    const onerror = () => reject(new Error(`The file ${src} is missing. Copy the page together with its folders.`));
    document.head.append(element("script", { src, onload: resolve, onerror }));
  };
  return requested.get(src) ?? requested.set(src, new Promise(request)).get(src);
}

// The first scene, moved by a share of the way to the second, which is first turned and scaled to match it.
function morphed([one, other], share, arrays) {
  const turn = product(transposed(other.axes), one.axes), scale = extentOf(one) / extentOf(other);
  const [here, there] = [one, other].map(centreOf);
  const moved = (key, from, to) => {
    const end = arrays.get(to);
    arrays.set(key, arrays.get(from).map((x, k) => {
      const i = k % 3, part = (j) => (end[k - i + j] - there[j]) * turn[j][i];
      return x + share * (here[i] + scale * (part(0) + part(1) + part(2)) - x);
    }));
    return key;
  };
  const overlays = one.overlays.flatMap((overlay, k) => {
    const partner = other.overlays[k]?.segments, isAlike = arrays.get(partner)?.length === arrays.get(overlay.segments).length;
    return isAlike ? [{ ...overlay, segments: moved(`morph ${k}`, overlay.segments, partner) }] : [];
  });
  return { ...one, vertices: moved(`morph ${one.vertices} ${other.vertices} ${share}`, one.vertices, other.vertices), overlays };
}

function keysOf(scenes, array) {
  const bars = scenes.filter((scene) => scene.bar).map((scene) => [scene.label + scene.limits, colourBar(scene, array)]);
  const key = ({ name, colour }) => element("span", {}, element("i", { style: `background:${colour}` }), name.replaceAll("_", " "));
  const named = scenes.flatMap((scene) => scene.overlays).filter((overlay) => overlay.name);
  return new Map([...bars, ...named.map((overlay) => [overlay.name, key(overlay)])]).values();
}

function mountView(root) {
  const view = JSON.parse(root.firstElementChild.textContent), arrays = new Map(), array = (name) => arrays.get(name);
  const [controls, titles, stage, keys, help] = "controls titles stage keys help".split(" ").map((kind) => element("div", { class: kind }));
  const hasSurfaces = view.frames.some((frame) => frame.scenes.length);
  let surfaces = null, camera = {}, isNear = false, request = 0;
  Object.assign(storedArrays, view.arrays);

  function slider({ name, labels, start }) {
    const output = element("output", {}, labels[start]);
    const oninput = () => { input.ariaValueText = output.value = labels[input.value]; update(); };
    const input = element("input", { type: "range", max: labels.length - 1, value: start, "aria-label": name, "aria-valuetext": labels[start], oninput });
    controls.append(element("label", {}, name, input, output));
    return input;
  }
  const sliders = view.controls.map(slider);
  const morph = view.morph && slider({ name: "morph", labels: Array.from({ length: 21 }, (_, k) => String(k / 20)), start: 0 });
  const spin = element("input", { type: "checkbox", onchange: () => spun(performance.now()) });
  if (hasSurfaces) controls.append(element("label", {}, spin, "spin"));
  if (hasSurfaces) help.append("Drag to turn, and double-click to go back. To zoom, click and then scroll. ");
  if (view.others.length) help.append(`Only in the notebook: ${view.others.join(", ")}.`);
  root.append(controls, titles, stage, keys, help);

  function spun(then) {
    requestAnimationFrame((now) => {
      if (!(spin.checked &&= isNear)) return;
      surfaces.drag(SPIN_PIXELS_PER_MS * (now - then), 0);
      spun(now);
    });
  }

  async function update() {
    const frame = view.frames[sliders.reduce((k, input) => k * (+input.max + 1) + +input.value, 0)], own = ++request;
    root.dataset.state = "loading";
    try {
      await Promise.all((frame.files ?? []).map(loaded));
      for (const name of frame.arrays) if (!arrays.has(name)) arrays.set(name, await decompressed(name, storedArrays[name]));
    } catch (error) {
      frame.error = error.message;
    }
    if (own !== request || !isNear) return;
    const scenes = frame.error ? [] : [...frame.scenes], words = frame.error ? [frame.error] : scenes.map((scene) => scene.title);
    if (scenes.length && +morph.value) scenes[0] = morphed(scenes, morph.value / morph.max, arrays);
    const isOne = new Set(words.filter(Boolean)).size < 2 && words[0];
    titles.replaceChildren(...(isOne ? [words[0]] : words).map((title) => element("span", {}, title)));
    keys.replaceChildren(...keysOf(scenes, array));
    const described = view.controls.map(({ name, labels }, k) => `${name} ${labels[sliders[k].value]}`);
    if (frame.picture && !frame.error) {
      frame.address ??= URL.createObjectURL(new Blob([array(frame.picture)], { type: "image/png" }));
      stage.replaceChildren(element("img", { src: frame.address, alt: `The picture at ${described}` }));
    } else if (surfaces) {
      surfaces.canvas.ariaLabel = ["Surfaces that can be turned", ...described, ...new Set(words)].filter(Boolean).join("; ");
      surfaces.show(scenes);
    }
    for (const name of arrays.keys()) if (name.startsWith("morph")) arrays.delete(name);
    root.dataset.state = "shown";
  }

  // A browser gives a page about 16 WebGL contexts, so only the views near the screen have one.
  new IntersectionObserver((entries) => {
    if (isNear === (isNear = entries.at(-1).isIntersecting)) return;
    if (isNear && hasSurfaces) {
      stage.replaceChildren(element("canvas", { tabindex: 0, role: "img" }));
      surfaces = Object.assign(new Surfaces(stage.firstChild, array), { independent: true }, camera);
    } else if (surfaces) {
      camera = { axes: surfaces.axes, zoom: surfaces.zoom, shift: surfaces.shift };
      surfaces.close();
    }
    isNear ? update() : delete root.dataset.state;
  }, { rootMargin: "200px 0px" }).observe(root);
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".cb-view").forEach(mountView));
