// Joins the scene to the page. Users' names only ever become text.

/**
 * @typedef {{ planar: boolean, onPage: boolean, center: number[], radius: number, half: number[], scale: number[][],
 *   faces: (string | null)[], bodies: (string | null)[], frames: Packed[] }} Model
 */

const root = /** @type {HTMLElement} */ (document.getElementById("viewer"));
const part = (/** @type {string} */ name) => /** @type {HTMLInputElement} */ (root.querySelector(`[data-part="${name}"]`));
/** @type {Model} */
const model = JSON.parse(part("model").textContent ?? "");
const [faces, bodies, hidden] = [0, 1, 2].map(() => /** @type {Set<number>} */ (new Set()));

/** @param {"face" | "body"} kind @param {number} number */
function named(kind, number) {
  const name = (kind === "face" ? model.faces : model.bodies)[number - 1];
  return `${kind} ${number}${name ? ` (${name})` : ""}`;
}

/** Adds to a set or takes from it, and writes the lines for the config. @param {Set<number>} set @param {number} number */
function toggle(set, number) {
  if (number && !set.delete(number)) set.add(number);
  const entry = (/** @type {string} */ table, /** @type {Set<number>} */ numbers) =>
    numbers.size ? [`[[${table}]]\non = [${[...numbers].sort((a, b) => a - b).join(", ")}]`] : [];
  part("lines").textContent = [...entry("boundary", faces), ...entry("material", bodies)].join("\n\n");
  part("lines").hidden = !faces.size && !bodies.size;
}

/** @param {Scene} scene @param {HTMLElement} canvas @param {() => void} redraw @param {() => FieldInfo | undefined} field */
function steer(scene, canvas, redraw, field) {
  const { view } = scene;
  let moved = 0;
  canvas.onpointerdown = (event) => {
    moved = 0;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [dx, dy] = [event.movementX, event.movementY];
    if (event.buttons) {
      moved += Math.abs(dx) + Math.abs(dy);
      if (model.planar || event.shiftKey || event.buttons > 1) {
        Object.assign(view, { x: view.x - dx * scene.pixel(), y: view.y + dy * scene.pixel() });
      } else {
        Object.assign(view, { around: view.around - dx / 120, above: Math.max(-1.57, Math.min(1.57, view.above + dy / 120)) });
      }
      return redraw();
    }
    const [found, info] = [scene.pick(event.offsetX, event.offsetY), field()];
    const at = found?.at.slice(0, model.planar ? 2 : 3).map((x, d) => Number((model.center[d] + model.radius * x).toPrecision(4)));
    const words = found && [
      info && `${info.name} = ${shown(info, found.share)}`,
      `at (${at?.join(", ")})`,
      found.face && named("face", found.face),
      found.body && model.bodies.length > 1 && named("body", found.body),
    ];
    part("readout").textContent = words?.filter(Boolean).join(" · ") ?? "";
  };
  canvas.onpointerup = (event) => {
    const found = moved < 4 && event.button === 0 && scene.pick(event.offsetX, event.offsetY);
    if (!found) return;
    const action = part("click").value;
    toggle(action === "face" ? faces : action === "body" ? bodies : hidden, action === "face" ? found.face : found.body);
    redraw();
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.onwheel = (event) => {
    event.preventDefault();
    // The place under the pointer stays there.
    const before = scene.under(event.offsetX, event.offsetY);
    view.zoom = Math.max(0.2, Math.min(1e5, view.zoom * Math.exp(-event.deltaY / (event.deltaMode ? 12 : 400))));
    const after = scene.under(event.offsetX, event.offsetY);
    Object.assign(view, { x: view.x + before[0] - after[0], y: view.y + before[1] - after[1] });
    redraw();
  };
}

async function start() {
  const canvas = /** @type {HTMLCanvasElement} */ (root.querySelector("canvas"));
  const gl = canvas.getContext("webgl2");
  if (!gl) throw new Error("there is no WebGL 2");
  // A page is seen from behind, so that its y axis points down.
  gl.frontFace(model.onPage ? gl.CW : gl.CCW);
  const scene = new Scene(gl, model.scale);
  const packed = () => model.frames[Number(part("time").value)];
  const index = () => packed().fields.findIndex((field) => field.name === part("field").value);
  const field = () => packed().fields[index()];
  const redraw = () => {
    scene.flag([faces, bodies, hidden], Math.max(model.faces.length, model.bodies.length));
    scene.draw();
  };
  const cut = () => {
    const [axis, side] = [Number(part("axis").value), part("flip").checked ? -1 : 1];
    scene.cut(axis < 0 ? undefined : { axis, height: Number(part("cut").value) * model.half[axis], side });
    part("grey").hidden = axis < 0 || packed().interior?.count !== 0;
    redraw();
  };
  const load = async () => {
    const [wanted, chosen] = [packed(), index()];
    const cells = field()?.name === "u" && wanted.interior?.count ? wanted.interior : undefined;
    const [triangles, interior] = [await unpack(wanted, chosen), cells && new Interior(cells, await inflate(cells.data))];
    if (wanted !== packed() || chosen !== index()) return;
    scene.show(triangles, interior);
    part("when").textContent = `t = ${wanted.time}`;
    part("legend").hidden = !field();
    [...part("ticks").children].forEach((tick, k) => (tick.textContent = field() ? shown(field(), k / 2) : ""));
    redraw();
  };
  const reset = () => {
    const eye = model.planar ? { around: -Math.PI / 2, above: (model.onPage ? -Math.PI : Math.PI) / 2 } : { around: 0.64, above: 0.51 };
    Object.assign(scene.view, { zoom: 1, x: 0, y: 0 }, eye);
    hidden.clear();
    redraw();
  };

  part("time").max = part("time").value = String(model.frames.length - 1);
  part("field").append(...[...packed().fields.map((own) => own.name), "faces"].map((name) => new Option(name)));
  part("times").hidden = model.frames.length < 2;
  part("cutting").hidden = model.planar;
  part("time").oninput = part("field").oninput = load;
  part("axis").oninput = part("cut").oninput = part("flip").oninput = cut;
  window.onresize = redraw;
  part("reset").onclick = reset;
  steer(scene, canvas, redraw, field);
  await load();
  part("turnable").hidden = false;
  document.querySelector(".fallback")?.setAttribute("hidden", "");
  reset();
  document.addEventListener("choose", redraw);
  root.dataset.ready = "true";
}

// The fixed pictures tell of their clicks too.
document.addEventListener("choose", (event) => {
  const { isBody, number } = /** @type {CustomEvent} */ (event).detail;
  toggle(isBody ? bodies : faces, number);
});
// Without WebGL, or on any fault, the fixed pictures stay.
if (model.frames.length) {
  start().catch((error) => {
    part("fault").textContent = `The model cannot be turned in this browser: ${error.message}.`;
    part("fault").hidden = false;
  });
}
