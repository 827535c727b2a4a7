// The 3-D view. viewer.py packs its data, and parts.html holds its elements.
// Users' text reaches the page only through textContent and Option, and never reaches plotly.

const viewer = document.querySelector(".viewer");
const part = (name) => viewer.querySelector(`.${name}`);
const data = JSON.parse(part("data").textContent);
const [scene, models, menu, readout] = ["scene", "model", "quantity", "readout"].map(part);

const STICK = 0.06; // how far an axis sticks out, over the size of the body
const DISTANCE = 1.42; // of the eye from the middle of a scene that is 1 across
const NO_COLOR = "#bbbbbb";
const ZOOM = 1.3;
const HINT = "Drag to turn the body. Point at it, or tap it, to read a value.";

let shown; // the mesh, the quantity, its values, and the face that was last pointed at

async function inflated(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const unpacked = new Map();

async function numbers(index) {
  if (!unpacked.has(index)) {
    const planes = await inflated(data.arrays[index]);
    const count = planes.length / 4;
    const byte = (place, k) => planes[place * count + k] << (8 * place);
    const number = (_, k) => byte(0, k) | byte(1, k) | byte(2, k) | byte(3, k);
    unpacked.set(index, Int32Array.from({ length: count }, number));
  }
  return unpacked.get(index);
}

function camera(toward) {
  const [x, y, z] = toward.map((component) => DISTANCE * component);
  // From over a pole, the eye must be a little off the axis for north to be "up".
  const eye = { x, y: x || y ? y : -1e-4, z };
  return { eye, center: { x: 0, y: 0, z: 0 }, up: { x: 0, y: 0, z: 1 } };
}

let eye = camera(data.eye);

// Lines from the centre along +x, +y and +z, which end a little beyond the body.
function axisLines(lows, highs) {
  const size = Math.max(...highs.map((high, k) => high - lows[k]));
  const along = (k) => [0, 1, 2].flatMap((own) => [0, own === k ? highs[k] + STICK * size : 0, null]);
  return {
    type: "scatter3d",
    mode: "lines+text",
    ...{ x: along(0), y: along(1), z: along(2) },
    text: ["x", "y", "z"].flatMap((name) => ["", name, ""]),
    line: { color: "#555", width: 3 },
    hoverinfo: "skip",
  };
}

function layout(lows, highs) {
  const half = (0.51 + STICK) * Math.max(...highs.map((high, k) => high - lows[k]));
  const [xaxis, yaxis, zaxis] = lows.map((low, k) => ({
    visible: false,
    showspikes: false,
    range: [(low + highs[k]) / 2 - half, (low + highs[k]) / 2 + half],
  }));
  // Plotly fits the scene to its height, so a narrow screen needs a smaller one.
  const side = Math.min(1, scene.clientWidth / scene.clientHeight);
  const aspectratio = { x: side, y: side, z: side };
  return {
    showlegend: false,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    scene: { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio, camera: eye },
  };
}

async function draw() {
  viewer.setAttribute("aria-busy", "true");
  const surface = data.surfaces[models.selectedIndex];
  const quantity = surface.quantities[menu.selectedIndex];
  const vertices = await Promise.all(surface.vertices.map(numbers));
  const faces = await Promise.all(surface.faces.map(numbers));
  const counts = await numbers(quantity.counts);
  const { low, high, step, colors } = quantity;
  const share = (count) => Math.min(Math.max((count * step - low) / (high - low), 0), 1);
  // The bottom of plotly's scale is kept for faces that have no value.
  const above = (share) => 0.04 + 0.96 * share;
  const ramp = colors.map((color, index) => [above(index / (colors.length - 1)), color]);
  const [[x, y, z], [i, j, k]] = [vertices, faces];
  const mesh = {
    type: "mesh3d",
    ...{ x, y, z, i, j, k },
    intensity: Float32Array.from(counts, (count) => (count === data.noValue ? 0 : above(share(count)))),
    intensitymode: "cell",
    cmin: 0,
    cmax: 1,
    colorscale: [[0, NO_COLOR], [0.01, NO_COLOR], [0.02, colors[0]], ...ramp],
    showscale: false,
    hoverinfo: "none",
    flatshading: true,
    lighting: { ambient: 0.55, diffuse: 0.5, specular: 0, fresnel: 0, facenormalsepsilon: 0 },
    lightposition: { x: 0, y: 0, z: 0 }, // at the eye
  };
  const [lows, highs] = [Math.min, Math.max].map((pick) =>
    vertices.map((axis) => axis.reduce((a, b) => pick(a, b))),
  );
  const options = { displayModeBar: false, responsive: true };
  await Plotly.react(scene, [mesh, axisLines(lows, highs)], layout(lows, highs), options);
  const sameMesh = vertices.every((axis, index) => axis === shown?.vertices[index]);
  shown = { vertices, faces, quantity, counts, face: sameMesh ? shown.face : undefined };
  viewer.querySelectorAll(".keys > *").forEach((key, index) => (key.hidden = index !== quantity.key));
  part("remark").textContent = surface.note;
  if (shown.face === undefined) readout.textContent = HINT;
  else read(shown.face);
  viewer.setAttribute("aria-busy", "false");
}

function read(face) {
  shown.face = face;
  const { vertices, faces, quantity, counts } = shown;
  const [x, y, z] = vertices.map((axis) => faces.reduce((sum, corner) => sum + axis[corner[face]], 0));
  const angle = (radians, sides) =>
    `${Math.abs((radians * 180) / Math.PI).toFixed(2)}°${sides[Number(radians < 0)]}`;
  const place = `${angle(Math.atan2(z, Math.hypot(x, y)), "NS")}, ${angle(Math.atan2(y, x), "EW")}`;
  const number = ((counts[face] * quantity.step) / quantity.factor).toFixed(quantity.decimals);
  const value = counts[face] === data.noValue ? "none" : number.replace("-", "−") + quantity.units;
  const index = data.surfaces[models.selectedIndex].isSimplified ? "" : ` (face ${face})`;
  readout.textContent = `${quantity.label}: ${value} at ${place}${index}`;
}

function listQuantities(wanted) {
  const { quantities } = data.surfaces[models.selectedIndex];
  menu.replaceChildren(...quantities.map(({ label, name }) => new Option(label, name)));
  menu.selectedIndex = Math.max(0, quantities.findIndex(({ name }) => name === wanted));
}

function look(from) {
  eye = from;
  Plotly.relayout(scene, { "scene.camera": from });
}

function zoom(factor) {
  const nearer = (axis) => [axis, eye.center[axis] + (eye.eye[axis] - eye.center[axis]) / factor];
  look({ ...eye, eye: Object.fromEntries(["x", "y", "z"].map(nearer)) });
}

async function start() {
  const library = document.createElement("script");
  library.textContent = new TextDecoder().decode(await inflated(data.plotly));
  document.head.append(library);
  viewer.classList.add("live");
  listQuantities(data.first);
  await draw();
  // On a touch screen, plotly reports a click in place of a hover.
  for (const event of ["plotly_hover", "plotly_click"]) {
    scene.on(event, ({ points: [point] }) => point.curveNumber === 0 && read(point.pointNumber));
  }
  for (const event of ["plotly_relayout", "plotly_relayouting"]) {
    scene.on(event, (change) => (eye = change["scene.camera"] ?? eye));
  }
  models.onchange = () => (listQuantities(menu.value), draw());
  menu.onchange = draw;
  for (const button of viewer.querySelectorAll("button")) {
    const { toward, zoom: power } = button.dataset;
    button.onclick = () => (toward ? look(camera(JSON.parse(toward))) : zoom(ZOOM ** power));
  }
}

// Without WebGL, or if anything fails, the still picture stays.
if (document.createElement("canvas").getContext("webgl")) {
  start().catch((error) => {
    viewer.classList.remove("live");
    console.error(error);
  });
}
