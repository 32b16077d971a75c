// The plot of a sweep's view, as SVG. view_figure.py draws the same for print.

const [WIDTH, HEIGHT, LEFT, BOTTOM, PAD] = [520, 320, 64, 44, 12];

const isNumber = (value) => typeof value === "number";
const written = (value) => (isNumber(value) && !Number.isInteger(value) ? String(+value.toPrecision(4)) : String(value ?? ""));
const mean = (values) => (values.every(isNumber) ? values.reduce((a, b) => a + b) / values.length : null);

function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    const name = JSON.stringify(key(item));
    groups.has(name) ? groups.get(name).push(item) : groups.set(name, [item]);
  }
  return [...groups.values()];
}

function distinct(values) {
  const all = [...new Set(values)];
  return all.every(isNumber) ? all.sort((a, b) => a - b) : all;
}

// `at` takes a value to its pixel. Words stand evenly, and numbers that span over `ratio` on a logarithmic scale.
function axis(values, from, to, ratio) {
  const all = distinct(values.filter((value) => value !== null));
  if (!all.every(isNumber)) return { ticks: all, at: (value) => from + ((all.indexOf(value) + 0.5) / all.length) * (to - from) };
  const [least, most] = [all[0] ?? 0, all.at(-1) ?? 1], isLog = least > 0 && most > ratio * least, f = isLog ? Math.log10 : (x) => x;
  const room = 0.05 * (f(most) - f(least)) || Math.abs(least) / 10 || 1, [low, high] = [f(least) - room, f(most) + room];
  const power = 10 ** Math.floor(Math.log10((high - low) / 4)), step = power * [1, 2, 5, 10].find((k) => (high - low) / (k * power) < 7);
  const steps = (size) => Array.from({ length: (high - low) / size + 3 }, (_, k) => (Math.floor(low / size) + k) * size);
  const round = isLog ? steps(1).flatMap((e) => (high - low > 3 ? [1] : [1, 3]).map((k) => k * 10 ** e)) : steps(step);
  const ticks = round.filter((tick) => f(tick) >= low && f(tick) <= high).map((tick) => +tick.toPrecision(12));
  return { ticks, at: (value) => from + ((f(value) - low) / (high - low)) * (to - from) };
}

// The settings that no other beats in both numbers.
function front(settings, lessIsBetter) {
  const [sx, sy] = lessIsBetter.map((less) => (less ? 1 : -1));
  let best = Infinity;
  return [...settings].sort((a, b) => sx * (a.x - b.x) || sy * (a.y - b.y)).filter(({ y }) => sy * y < best && ((best = sy * y), true));
}

function plot({ columns, parameters, varied, palette, logRatio }, { x, y, over, less, rows }, choose) {
  const isFront = !parameters.includes(x), all = columns[x].map((_, row) => row);
  const others = varied.filter((name) => name !== over || name === x), apart = others.filter((name) => name !== x);
  const named = (names, row) => names.map((name) => `${name} = ${written(columns[name][row])}`).join(", ");
  const settings = grouped(all, (row) => others.map((name) => columns[name][row])).map((own) => {
    const [xs, ys] = [x, y].map((name) => own.map((row) => columns[name][row]));
    return { own, x: isFront ? mean(xs) : xs[0], y: mean(ys), ys };
  });
  const whole = settings.filter((setting) => setting.x !== null && setting.y !== null);
  const dots = isFront ? [] : all.filter((row) => columns[x][row] !== null && columns[y][row] !== null);
  const across = axis([...whole.map((s) => s.x), ...dots.map((row) => columns[x][row])], LEFT, WIDTH - PAD, logRatio);
  const up = axis([...whole.map((s) => s.y), ...dots.map((row) => columns[y][row])], HEIGHT - BOTTOM, PAD, logRatio);
  const svg = element("svg:svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${y} against ${x}` });
  const add = (tag, attributes, ...children) => svg.appendChild(element(`svg:${tag}`, attributes, ...children));
  const path = (points) => points.map(([a, b]) => `${across.at(a)},${up.at(b)}`).join(" ");

  add("path", { d: `M${LEFT} ${PAD}V${HEIGHT - BOTTOM}H${WIDTH - PAD}`, fill: "none", stroke: "#444" });
  for (const tick of across.ticks) add("text", { x: across.at(tick), y: HEIGHT - BOTTOM + 16 }, written(tick).slice(-14));
  for (const tick of up.ticks) {
    add("path", { d: `M${LEFT} ${up.at(tick)}H${WIDTH - PAD}`, stroke: "#eee" });
    add("text", { x: LEFT - 6, y: up.at(tick) + 4, class: "end" }, written(tick));
  }
  add("text", { x: (LEFT + WIDTH) / 2, y: HEIGHT - 6 }, x);
  add("text", { transform: `translate(12 ${(HEIGHT - BOTTOM) / 2}) rotate(-90)` }, y);

  const mark = (own, a, b, radius, colour, kind) => {
    const words = `${named(own.length > 1 ? others : varied, own[0])}\n${y} = ${written(b)}`;
    const attributes = { cx: across.at(a), cy: up.at(b), r: radius, fill: colour, class: kind, "data-rows": own.join(" ") };
    add("circle", { ...attributes, onclick: (event) => choose(own, event.shiftKey) }, element("svg:title", {}, words));
  };
  let lines = isFront ? [whole] : grouped(whole, ({ own }) => apart.map((name) => columns[name][own[0]]));
  const isJoined = !isFront && lines.length <= palette.length, legend = [];
  lines = isJoined ? lines : [whole];
  const best = isFront ? front(whole, less) : [];
  if (isFront) {
    add("polyline", { points: path(best.map((s) => [s.x, s.y])), fill: "none", stroke: palette[1], "stroke-width": 2 });
    legend.push([palette[1], "the front: no other setting is better in both"]);
  }
  const bands = add("g", {}), colourOf = new Map();
  lines.forEach((line, k) => {
    line.forEach((setting) => setting.own.forEach((row) => colourOf.set(row, palette[k])));
    if (isJoined && line.length && isNumber(line[0].x)) {
      line.sort((a, b) => a.x - b.x);
      const rim = [...line.map((s) => [s.x, Math.min(...s.ys)]), ...line.map((s) => [s.x, Math.max(...s.ys)]).reverse()];
      bands.append(element("svg:polygon", { points: path(rim), fill: palette[k], opacity: 0.13 }));
      add("polyline", { points: path(line.map((s) => [s.x, s.y])), fill: "none", stroke: palette[k], "stroke-width": 1.8 });
    }
    if (isJoined && lines.length > 1) legend.push([palette[k], named(apart, line[0].own[0])]);
  });
  if (settings.length < all.length) for (const row of dots) mark([row], columns[x][row], columns[y][row], 2.6, colourOf.get(row) ?? "#888", "single");
  for (const s of whole) mark(s.own, s.x, s.y, 4.5, best.includes(s) ? palette[1] : colourOf.get(s.own[0]), best.includes(s) ? "mean front" : "mean");
  rows.forEach((row, k) => {
    const shown = isFront ? whole.find((s) => s.own.includes(row)) : dots.includes(row) && { x: columns[x][row], y: columns[y][row] };
    if (!shown) return;
    add("circle", { cx: across.at(shown.x), cy: up.at(shown.y), r: 7.5, class: "chosen" });
    add("text", { x: across.at(shown.x) + 12, y: up.at(shown.y) - 9, class: "letter" }, "abcd"[k]);
  });
  const notes = [];
  if (settings.length < all.length) notes.push(`Large dots are means over ${over}${isFront ? "" : ", and small dots single points"}.`);
  if (whole.length < settings.length) notes.push(`${settings.length - whole.length} of ${settings.length} settings have no mean, since a point failed or lacks the number.`);
  return [svg, keys(legend), element("div", { class: "note" }, notes.join(" "))];
}

function keys(entries) {
  return element("div", { class: "keys" }, ...entries.map(([colour, words]) => element("span", {}, element("i", { style: `background:${colour}` }), words)));
}
