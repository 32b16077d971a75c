// A sweep's view: its plot, its table, and up to four points in 3-D. It follows surfaces.js and plot.js in one module.

const MOST_PANELS = 4;
const PAGE_ROWS = 100;

// Each scene less the first, on one scale about 0. Without values, the difference is how far each vertex has moved.
function differences([first, ...rest], array, scale) {
  if (rest.some((scene) => scene.faces !== first.faces || !scene.values !== !first.values)) return null;
  const before = array(first.values ?? first.vertices);
  const parts = rest.map((scene) => {
    const change = array(scene.values ?? scene.vertices).map((value, k) => value - before[k]);
    return first.values ? change : change.subarray(0, change.length / 3).map((_, v) => Math.hypot(...change.subarray(3 * v, 3 * v + 3)));
  });
  const reach = parts.reduce((most, part) => part.reduce((m, d) => (Number.isFinite(d) ? Math.max(m, Math.abs(d)) : m), most), 0) || 1;
  const label = first.values ? `difference in ${first.label || "value"}` : "distance moved (mm)";
  const earlier = first.overlays.map((overlay) => ({ ...overlay, colour: "#000000", name: "the curves of (a)" }));
  return rest.map((scene, k) => {
    const overlays = [...(scene.vertices === first.vertices ? earlier : []), ...scene.overlays];
    return { ...scene, values: parts[k], scale, limits: [-reach, reach], label, missing: [143, 173, 138], overlays };
  });
}

function onOneScale(scenes) {
  const scaled = scenes.filter((scene) => scene?.values);
  const limits = [Math.min(...scaled.map((scene) => scene.limits[0])), Math.max(...scaled.map((scene) => scene.limits[1]))];
  return scenes.map((scene) => (scene?.values ? { ...scene, limits, scale: scaled[0].scale } : scene));
}

// `load(row)` promises {scenes, note}, whose arrays `array(name)` then has. `changed` hears of each new state.
function mount(root, data, initial, { load, array, changed }) {
  const { columns, parameters, varied, measures } = data, all = columns.error.map((_, row) => row);
  let state = initial, sorting = null, page = 0, request = 0;
  const part = (kind) => element("div", { class: kind });
  const [menus, picture, listing, sliders, tools, headers, legend] = "controls plot listing controls controls headers keys".split(" ").map(part);
  const canvas = element("canvas", { title: "Drag to turn, scroll to zoom, drag with Shift to move, double-click to go back" });
  root.classList.add("cb-sweep");
  root.replaceChildren(menus, element("div", { class: "top" }, picture, listing), sliders, tools, headers, canvas, legend);
  const surfaces = new Surfaces(canvas, array, (camera) => changed((state = { ...state, camera })));

  const set = (changes) => { changed((state = { ...state, ...changes })); update(); };
  const labelled = (words, control) => element("label", {}, `${words} `, control);
  const menu = (words, choices, value, chosen) => {
    const options = choices.map((choice) => element("option", { value: choice, selected: choice === value }, choice || "nothing"));
    return labelled(words, element("select", { "aria-label": words, onchange: (event) => chosen(event.target.value) }, ...options));
  };
  const button = (words, onclick, disabled = false) => element("button", { onclick, disabled }, words);

  // Of several rows, the one that keeps the subject. With `beside`, it gets a panel of its own.
  function choose(own, beside) {
    const { rows, active, over } = state, row = own.find((r) => over && columns[over][r] === columns[over][rows[active]]) ?? own[0];
    const place = beside && rows.length < MOST_PANELS ? rows.length : active;
    set({ rows: Object.assign([...rows], { [place]: row }), active: place });
  }

  const values = Object.fromEntries(varied.map((name) => [name, distinct(columns[name])]));
  const ranks = Object.fromEntries(varied.map((name) => {
    const rank = new Map(values[name].map((value, k) => [value, k]));
    return [name, columns[name].map((value) => rank.get(value))];
  }));
  // The stored point with this value that lies nearest in the other parameters. The subject's slider moves all panels.
  function slide(name, rank) {
    const candidates = all.filter((row) => ranks[name][row] === rank);
    const apart = (a, b) => varied.reduce((sum, other) => sum + Math.abs(ranks[other][a] - ranks[other][b]) / values[other].length, 0);
    const nearest = (from) => candidates.reduce((best, row) => (apart(row, from) < apart(best, from) ? row : best));
    set({ rows: state.rows.map((row, k) => (k === state.active || name === state.over ? nearest(row) : row)) });
  }
  const inputs = varied.map((name) => {
    const range = element("input", { type: "range", max: values[name].length - 1, "aria-label": name, oninput: () => slide(name, +range.value) });
    const shown = element("output");
    sliders.append(element("label", {}, `${name} `, range, shown));
    return { name, range, shown };
  });

  function drawTable() {
    const names = data.names.filter((name) => name !== "error" || columns.error.some(Boolean)), order = [...all];
    if (sorting) {
      const cells = columns[sorting.name];
      order.sort((a, b) => (cells[a] === null) - (cells[b] === null) || sorting.sign * (cells[a] < cells[b] ? -1 : +(cells[a] > cells[b])));
    }
    const sort = (name) => { sorting = { name, sign: sorting?.name === name ? -sorting.sign : -1 }; page = 0; drawTable(); };
    const arrow = (name) => (sorting?.name === name ? (sorting.sign > 0 ? " ▲" : " ▼") : "");
    const head = element("tr", {}, element("th", {}, "row"), ...names.map((name) => element("th", { onclick: () => sort(name) }, name + arrow(name))));
    const body = order.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS).map((row) => {
      const attributes = { class: state.rows.includes(row) && "chosen", onclick: (event) => choose([row], event.shiftKey) };
      return element("tr", attributes, ...[row, ...names.map((name) => columns[name][row])].map((cell) => element("td", {}, written(cell))));
    });
    const turn = (words, by) => button(words, () => { page += by; drawTable(); }, page + by < 0 || (page + by) * PAGE_ROWS >= all.length);
    listing.replaceChildren(element("table", {}, head, ...body), ...(all.length > PAGE_ROWS ? [turn("previous", -1), turn("next", 1)] : []));
  }

  function drawMenus() {
    const better = [state.x, state.y].map((name, k) => {
      const chosen = (word) => set({ less: Object.assign([...state.less], { [k]: word === "less" }) });
      return menu(`better ${name} is`, ["more", "less"], state.less[k] ? "less" : "more", chosen);
    });
    menus.replaceChildren(
      menu("plot", measures, state.y, (y) => set({ y })),
      menu("against", [...new Set([...varied, state.x, ...measures])], state.x, (x) => set({ x })),
      menu("mean over", [...new Set(["", state.over, ...varied])], state.over, (over) => set({ over })),
      ...(parameters.includes(state.x) ? [] : better),
    );
  }

  async function drawPoints() {
    const mine = ++request, { rows, active } = state;
    root.dataset.busy = true;
    const loaded = await Promise.all(rows.map(load));
    if (mine !== request) return;
    const layers = [...new Set(loaded.flatMap(({ scenes }) => Object.keys(scenes)))], layer = layers.includes(state.layer) ? state.layer : layers[0];
    let scenes = onOneScale(loaded.map((point) => point.scenes[layer] ?? null)), note = "";
    const canSubtract = rows.length > 1 && scenes.every(Boolean);
    if (state.difference && canSubtract) {
      const changes = differences(scenes, array, data.diverging);
      changes ? (scenes = [scenes[0], ...changes]) : (note = "A difference needs surfaces with the same triangles. Compare points of one subject.");
    }
    const subtract = element("input", { type: "checkbox", checked: state.difference, disabled: !canSubtract, onchange: () => set({ difference: subtract.checked }) });
    tools.replaceChildren(
      menu("show", layers, layer, (chosen) => set({ layer: chosen })),
      button("add a panel", () => choose([rows[active]], true), rows.length === MOST_PANELS),
      element("label", {}, subtract, " as differences from (a)"),
      element("span", { class: "note" }, note || "Click a dot or a row to show it in the marked panel, or with Shift beside it."),
    );
    headers.replaceChildren(...rows.map((row, k) => {
      const remove = (event) => { event.stopPropagation(); set({ rows: rows.filter((_, j) => j !== k), active: 0 }); };
      const words = varied.map((name) => `${name} = ${written(columns[name][row])}`).join(", ");
      const more = element("div", { class: "note" }, loaded[k].note || scenes[k]?.title || (state.y ? `${state.y} = ${written(columns[state.y][row])}` : ""));
      return element("div", { class: k === active && "active", onclick: () => set({ active: k }) }, ...(rows.length > 1 ? [button("×", remove)] : []), element("b", {}, `(${"abcd"[k]}) `), words, more);
    }));
    const bars = new Map(scenes.filter((scene) => scene?.values).map((scene) => [scene.label + scene.limits, colourBar(scene, array)]));
    const curves = new Map(scenes.flatMap((scene) => scene?.overlays ?? []).filter(({ name }) => name).map(({ name, colour }) => [name, [colour, name]]));
    legend.replaceChildren(...bars.values(), ...keys([...curves.values()]).children);
    canvas.hidden = !scenes.some(Boolean);
    surfaces.axes = state.camera;
    surfaces.show(scenes);
    delete root.dataset.busy;
  }

  function update() {
    if (state.y) { drawMenus(); picture.replaceChildren(...plot(data, state, choose)); }
    for (const { name, range, shown } of inputs) {
      range.value = ranks[name][state.rows[state.active]];
      shown.value = written(columns[name][state.rows[state.active]]);
    }
    drawTable();
    drawPoints();
  }
  update();
  return (given) => { if (JSON.stringify(given) !== JSON.stringify(state)) { state = given; update(); } };
}

// In JupyterLab, each point comes from the kernel when it is first shown.
export default {
  render({ model, el }) {
    const arrays = new Map(), points = new Map(), waiting = new Map(), me = Math.random();
    model.on("msg:custom", (message, buffers) => {
      message.arrays.forEach((name, k) => {
        const { buffer, byteOffset, byteLength } = buffers[k];
        arrays.set(name, typedArray(name, buffer.slice(byteOffset, byteOffset + byteLength)));
      });
      if (message.asker === me) waiting.get(message.row)(message.point);
    });
    const ask = (row) => new Promise((resolve) => { waiting.set(row, resolve); model.send({ row, asker: me, has: [...arrays.keys()] }); });
    const load = (row) => points.get(row) ?? points.set(row, ask(row)).get(row);
    const changed = (state) => { model.set("_state", state); model.save_changes(); };
    const follow = mount(el, model.get("_data"), model.get("_state"), { load, array: (name) => arrays.get(name), changed });
    model.on("change:_state", () => follow(model.get("_state")));
  },
};

// In a file of its own, all points are there, and their arrays are deflated and in base 64.
function standAlone(root, { data, state, points, arrays }) {
  const inflated = new Map();
  const inflate = async (name) => inflated.set(name, await decompressed(name, arrays[name]));
  const load = async (row) => {
    await Promise.all(points[row].arrays.filter((name) => !inflated.has(name)).map(inflate));
    return points[row];
  };
  mount(root, data, state, { load, array: (name) => inflated.get(name), changed() {} });
}
