// Scenes from packing.py, side by side on one canvas under one camera. The projection and the light are raster.py's.

const TYPES = { f4: Float32Array, u4: Uint32Array, u1: Uint8Array };
const SVG = "http://www.w3.org/2000/svg";
const RADIANS_PER_PIXEL = 0.008;
const STAMPS_PER_WIDTH = 3; // a curve is a row of discs, this many to its own width

const VERTEX_SHADER = `#version 300 es
in vec3 position, normal, colour; in vec2 uv;
uniform mat3 axes; uniform vec3 centre, scale; uniform vec2 shift; uniform float size, lift;
out vec3 n, c; out vec2 square;
void main() {
  vec3 p = axes * (position - centre) + vec3(shift, lift);
  gl_Position = vec4(p * scale, 1); gl_PointSize = size; n = axes * normal; c = colour; square = uv;
}`;
const FRAGMENT_SHADER = `#version 300 es
precision highp float;
in vec3 n, c; in vec2 square; uniform float size, dimmed; out vec4 pixel;
void main() {
  if (size > 0.) { if (length(gl_PointCoord - .5) > .5) discard; pixel = vec4(c, 1); return; }
  vec3 facing = normalize(n.z < 0. ? -n : n);
  float key = max(dot(facing, normalize(vec3(-.35, .5, .8))), 0.);
  float board = mod(floor(square.x) + floor(square.y), 2.) > .5 ? dimmed : 1.;
  pixel = vec4(c * board * min(.3 + .36 * facing.z + .42 * key, 1.), 1);
}`;

function typedArray(name, buffer) {
  return new TYPES[name.slice(0, 2)](buffer);
}

// The inverse of packing.py's `compressed`.
async function decompressed(name, text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer()), size = +name[1], count = planes.length / size;
  return typedArray(name, planes.map((_, k) => planes[(k % size) * count + Math.floor(k / size)]).buffer);
}

function element(tag, attributes = {}, ...children) {
  const made = tag.startsWith("svg:") ? document.createElementNS(SVG, tag.slice(4)) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made[name] = value;
    else if (value !== false) made.setAttribute(name, value);
  }
  made.append(...children); // text stays text
  return made;
}

function colourBar(scene, array) {
  const scale = array(scene.scale), stops = [];
  for (let k = 0; k < scale.length; k += 45) stops.push(`rgb(${scale.subarray(k, k + 3).join()})`);
  const [low, high] = scene.limits.map((limit) => String(+limit.toPrecision(3)));
  return element("span", { class: "bar" }, `${scene.label} ${low}`, element("i", { style: `background:linear-gradient(90deg,${stops})` }), high);
}

function normalsOf(p, faces) {
  const normals = new Float32Array(p.length);
  for (let f = 0; f < faces.length; f += 3) {
    const a = 3 * faces[f], b = 3 * faces[f + 1], c = 3 * faces[f + 2];
    for (let i = 0; i < 3; i++) {
      const j = (i + 1) % 3, k = (i + 2) % 3;
      const part = (p[b + j] - p[a + j]) * (p[c + k] - p[a + k]) - (p[b + k] - p[a + k]) * (p[c + j] - p[a + j]);
      normals[a + i] += part; normals[b + i] += part; normals[c + i] += part;
    }
  }
  for (let v = 0; v < p.length; v += 3) {
    const length = Math.hypot(normals[v], normals[v + 1], normals[v + 2]) || 1;
    for (let i = 0; i < 3; i++) normals[v + i] /= length;
  }
  return normals;
}

function painted(values, scale, [low, high], missing) {
  const colours = new Uint8Array(3 * values.length), last = scale.length / 3 - 1;
  values.forEach((value, v) => {
    const shade = 3 * Math.round(last * Math.min(Math.max((value - low) / (high - low || 1), 0), 1));
    for (let i = 0; i < 3; i++) colours[3 * v + i] = Number.isNaN(value) ? missing[i] : scale[shade + i];
  });
  return colours;
}

function stamps(segments, width) {
  const points = [];
  for (let s = 0; s < segments.length; s += 6) {
    const step = [0, 1, 2].map((i) => segments[s + 3 + i] - segments[s + i]);
    const count = Math.min(Math.ceil((STAMPS_PER_WIDTH * Math.hypot(...step)) / width), 1000) || 1;
    for (let k = 0; k <= count; k++) for (let i = 0; i < 3; i++) points.push(segments[s + i] + (step[i] * k) / count);
  }
  return new Float32Array(points);
}

const extentOf = (scene) => Math.max(...scene.box[1].map((high, i) => high - scene.box[0][i]));
const centreOf = (scene) => scene.box[0].map((low, i) => (low + scene.box[1][i]) / 2);
const transposed = (a) => a.map((row, i) => row.map((_, j) => a[j][i]));
const product = (a, b) => a.map((row) => row.map((_, j) => row.reduce((sum, x, k) => sum + x * b[k][j], 0)));

// Drag to turn, scroll to zoom, drag with Shift to move, and double-click to go back. `array` gives an array by its
// name, and `turned` hears of the camera's axes after a drag. If `independent` is set, each scene fills its panel and is
// turned from its own view; and the wheel scrolls the page until the canvas has the focus.
class Surfaces {
  constructor(canvas, array, turned = () => {}) {
    Object.assign(this, { canvas, array, panels: [], axes: null, zoom: 1, shift: [0, 0], normals: new Map() });
    const gl = (this.gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true }));
    if (!gl) return void canvas.replaceWith("This browser has WebGL 2 switched off, so it cannot show surfaces.");
    this.program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source); gl.compileShader(shader); gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program); gl.useProgram(this.program); gl.enable(gl.DEPTH_TEST);
    this.buffers = [];
    let last;
    canvas.onpointerdown = (event) => canvas.setPointerCapture((last = event).pointerId);
    canvas.onpointermove = (event) => {
      if (!canvas.hasPointerCapture(event.pointerId) || event.pointerId !== last.pointerId) return;
      this.drag(event.clientX - last.clientX, event.clientY - last.clientY, event.shiftKey);
      last = event;
    };
    canvas.onpointerleave = () => canvas.blur();
    canvas.onpointerup = () => turned(this.axes);
    canvas.ondblclick = () => { Object.assign(this, { axes: null, zoom: 1, shift: [0, 0] }); this.draw(); turned(null); };
    canvas.onwheel = (event) => {
      if (this.independent && document.activeElement !== canvas) return;
      event.preventDefault(); this.zoom *= Math.exp(-event.deltaY / 600); this.draw();
    };
    (this.observer = new ResizeObserver(() => this.draw())).observe(canvas);
  }

  close() {
    this.observer?.disconnect(); cancelAnimationFrame(this.request);
    this.gl?.getExtension("WEBGL_lose_context")?.loseContext(); this.canvas.remove();
  }

  drag(movementX, movementY, shiftKey) {
    if (!this.panels.some(Boolean)) return;
    if (shiftKey) {
      this.shift = [this.shift[0] + movementX / this.pixelsPerMm, this.shift[1] - movementY / this.pixelsPerMm];
    } else {
      const turn = (a, b, t) => [a.map((x, i) => x * Math.cos(t) + b[i] * Math.sin(t)), b.map((x, i) => x * Math.cos(t) - a[i] * Math.sin(t))];
      let [right, up, towards] = this.axes ?? this.panels.find(Boolean).scene.axes;
      [right, towards] = turn(right, towards, movementX * RADIANS_PER_PIXEL);
      [up, towards] = turn(up, towards, -movementY * RADIANS_PER_PIXEL);
      this.axes = [right, up, towards];
    }
    this.draw();
  }

  upload(attributes, faces) {
    const { gl } = this, bound = gl.createVertexArray();
    const fill = (target, data) => {
      this.buffers.push(gl.createBuffer());
      gl.bindBuffer(target, this.buffers.at(-1)); gl.bufferData(target, data, gl.STATIC_DRAW);
    };
    gl.bindVertexArray(bound);
    for (const [name, data] of Object.entries(attributes).filter(([, data]) => data)) {
      const place = gl.getAttribLocation(this.program, name), isByte = data instanceof Uint8Array;
      fill(gl.ARRAY_BUFFER, data);
      gl.enableVertexAttribArray(place);
      gl.vertexAttribPointer(place, name === "uv" ? 2 : 3, isByte ? gl.UNSIGNED_BYTE : gl.FLOAT, isByte, 0, 0);
    }
    if (faces) fill(gl.ELEMENT_ARRAY_BUFFER, faces);
    return { bound, count: faces ? faces.length : attributes.position.length / 3 };
  }

  // A scene's `values` may be an array itself. A null leaves its panel empty.
  show(scenes) {
    if (!this.gl) return;
    this.buffers.splice(0).forEach((buffer) => this.gl.deleteBuffer(buffer));
    const { array } = this, normals = new Map();
    this.panels = scenes.map((scene) => {
      if (!scene) return null;
      const position = array(scene.vertices), faces = array(scene.faces), shape = scene.vertices + scene.faces;
      normals.set(shape, normals.get(shape) ?? this.normals.get(shape) ?? normalsOf(position, faces));
      const values = typeof scene.values === "string" ? array(scene.values) : scene.values;
      const colour = values ? painted(values, array(scene.scale), scene.limits, scene.missing) : array(scene.colours);
      const overlays = scene.overlays.map((overlay) => {
        const width = (overlay.size / 1000) * extentOf(scene);
        const rgb = [1, 3, 5].map((k) => parseInt(overlay.colour.slice(k, k + 2), 16) / 255);
        return { width, rgb, ...this.upload({ position: stamps(array(overlay.segments), width) }) };
      });
      const surface = this.upload({ position, normal: normals.get(shape), colour, uv: scene.uv && array(scene.uv) }, faces);
      return { scene, surface, overlays };
    });
    this.normals = normals;
    this.draw();
  }

  draw() {
    cancelAnimationFrame(this.request);
    this.request = requestAnimationFrame(() => this.drawNow());
  }

  drawNow() {
    const { gl, canvas, panels } = this, shown = panels.filter(Boolean);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    gl.clearColor(1, 1, 1, 1); gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    const at = (name) => gl.getUniformLocation(this.program, name), wide = Math.floor(width / panels.length);
    const largest = Math.max(...shown.map(({ scene }) => extentOf(scene)));
    panels.forEach((panel, k) => {
      if (!panel) return;
      const { scene, surface, overlays } = panel;
      // Surfaces of like size share a scale. A unit sphere beside a brain gets its own.
      const extent = extentOf(scene) > largest / 3 && !this.independent ? largest : extentOf(scene);
      const pixelsPerMm = (this.zoom * Math.min(wide, 1.25 * height)) / (1.06 * extent) / (isRound(scene) && wide > height ? 1.25 : 1);
      this.pixelsPerMm = (pixelsPerMm * extent) / largest / devicePixelRatio;
      gl.viewport(k * wide, 0, wide, height);
      const axes = this.axes && this.independent ? product(product(this.axes, transposed(shown[0].scene.axes)), scene.axes) : this.axes;
      gl.uniformMatrix3fv(at("axes"), true, (axes ?? scene.axes).flat());
      gl.uniform3fv(at("centre"), centreOf(scene));
      gl.uniform3f(at("scale"), (2 * pixelsPerMm) / wide, (2 * pixelsPerMm) / height, -1 / extent);
      gl.uniform2fv(at("shift"), this.shift.map((mm) => (mm * extent) / largest));
      gl.uniform1f(at("dimmed"), scene.uv ? 0.45 : 1); gl.uniform1f(at("size"), 0); gl.uniform1f(at("lift"), 0);
      gl.bindVertexArray(surface.bound);
      gl.drawElements(gl.TRIANGLES, surface.count, gl.UNSIGNED_INT, 0);
      for (const overlay of overlays) {
        gl.bindVertexArray(overlay.bound);
        gl.vertexAttrib3fv(gl.getAttribLocation(this.program, "colour"), overlay.rgb);
        gl.uniform1f(at("size"), Math.max(overlay.width * pixelsPerMm, 1.5));
        gl.uniform1f(at("lift"), 0.75 * overlay.width + 1 / pixelsPerMm); // so that its own surface does not hide it
        gl.drawArrays(gl.POINTS, 0, overlay.count);
      }
    });
  }
}

// Whether a surface is about as high as it is long, so that the height of its panel bounds its size.
function isRound(scene) {
  return scene.axes[1].reduce((high, up, i) => high + Math.abs(up) * (scene.box[1][i] - scene.box[0][i]), 0) > 0.8 * extentOf(scene);
}
