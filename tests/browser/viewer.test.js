// The pages in a real browser. PLICA names the program, and CHROMIUM the browser if that is not on the PATH.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const plica = process.env.PLICA ?? fileURLToPath(new URL("../../target/release/plica", import.meta.url));
const executablePath = process.env.CHROMIUM ?? process.env.PATH.split(delimiter).map((own) => join(own, "chromium")).find(existsSync);
const quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"];
const browser = await chromium.launch({ executablePath, args: [...quiet, "--use-angle=swiftshader", "--enable-unsafe-swiftshader"] });
const folder = mkdtempSync(join(tmpdir(), "plica-"));
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

const NAME = "</script><script>document.title='run'</script>";
// A cube around the origin under a small lid, in which u = z + t.
const BLOCKS = `
geometry.bodies = { lid = "lid", "${NAME}" = "cube" }
geometry.shapes = { cube.box = { min = [-1, -1, -1], max = [1, 1, 0.8] }, lid.box = { min = [-1, -1, 0.8], max = [1, 1, 1] } }
grid.cells = 4
problem.exact = "z + t"
material = [{ on = [1] }, { name = "rest" }]
boundary = [{ dirichlet = "exact" }]
time = { end = 10, step = 5, outputs = [5] }`;

/** Runs a command on a config, and opens its page. The page may ask for nothing from outside. */
async function open(command, config, { webgl = true } = {}) {
  writeFileSync(join(folder, "case.toml"), config);
  const json = JSON.parse(execFileSync(plica, [command, "case.toml", "--json", "--out", command], { cwd: folder }));
  const page = await browser.newPage({ offline: true, viewport: { width: 1100, height: 1000 } });
  page.on("pageerror", (error) => assert.fail(error));
  if (!webgl) await page.addInitScript("HTMLCanvasElement.prototype.getContext = () => null");
  await page.goto(pathToFileURL(join(folder, command, command === "run" ? "report.html" : "faces.html")).href);
  if (webgl) await page.waitForSelector("#viewer[data-ready]");
  const part = (name) => page.locator(`[data-part="${name}"]`);
  const read = async () => {
    await page.mouse.move(0, 0);
    await page.hover("canvas");
    return part("readout").textContent();
  };
  return { json, page, part, read };
}

/** Turns the model by an angle around z. */
async function turn(page, angle) {
  const { x, y } = await page.locator("canvas").boundingBox();
  await page.mouse.move(x + 20, y + 20);
  await page.mouse.down();
  await page.mouse.move(x + 20 + 120 * angle, y + 20, { steps: 2 });
  await page.mouse.up();
}

test("a click gives the number of the face, on the far side too", async () => {
  const { json, page, part } = await open("check", BLOCKS);
  const side = (x) => json.faces.find((face) => face.body === 2 && face.centroid?.[0] === x).number;
  await page.click("canvas");
  assert.equal(await part("lines").textContent(), `[[boundary]]\non = [${side(1)}]`);
  await page.click("canvas");
  await turn(page, Math.PI);
  await page.click("canvas");
  assert.equal(await part("lines").textContent(), `[[boundary]]\non = [${side(-1)}]`);
});

test("a name that looks like a script stays text", async () => {
  const curves = [`{ name = "<script>", line = [[0, 0], [1, 0], [0, 1]] }`, `{ name = "${NAME}", line = [[0, 1], [0, 0]] }`];
  const planar = await open("check", `geometry.curves = [${curves}]`, { webgl: false });
  assert.ok(await planar.page.getByRole("cell", { name: "<script>", exact: true }).count());
  const { page, read } = await open("check", BLOCKS);
  assert.ok((await read()).endsWith(`body 2 (${NAME})`));
  for (const own of [page, planar.page]) assert.equal(await own.title(), "case.toml");
});

test("the pointer reads u at the time that is chosen", async () => {
  const { page, part, read } = await open("run", BLOCKS);
  const excess = async () => {
    const [, u, z] = (await read()).match(/u = (\S+) · at \(\S+, \S+, (\S+)\)/);
    return u - z;
  };
  assert.ok(Math.abs((await excess()) - 10) < 0.01);
  await part("time").fill("0");
  await page.getByText("t = 5", { exact: true }).waitFor();
  assert.ok(Math.abs((await excess()) - 5) < 0.01);
});

test("a body can be chosen, hidden and cut away", async () => {
  const { page, part, read } = await open("run", BLOCKS);
  await part("click").selectOption("body");
  await page.click("canvas");
  assert.equal(await part("lines").textContent(), "[[material]]\non = [2]");
  assert.match(await read(), /at \(1, .* face/);
  await part("axis").selectOption("0");
  assert.match(await read(), /at \(0.002, \S+ \S+ · body 2/);
  await part("axis").selectOption("-1");
  await part("click").selectOption("hide");
  await page.click("canvas");
  assert.equal(await read(), "");
  await part("reset").click();
  assert.match(await read(), /body 2/);
});

// A heated ball in a sleeve, held at 0 outside. With r² = x² + y² + z², the flux is 2 r, and u drops by 1 at the contact.
const BALL = `
geometry.bodies = { core = "core", sleeve = "all" }
geometry.shapes = { core.sphere = { center = [0, 0, 0], radius = 0.5 }, all.sphere = { center = [0, 0, 0], radius = 1 } }
grid.cells = 5
problem.source = 6
material = [{ name = "core", on = [1] }, { name = "sleeve" }]
contact = [{ between = ["core", "sleeve"], resistance = 1 }]
boundary = [{ dirichlet = 0 }]`;

/** The red, green and blue at a place on the page. */
async function colour(page, x, y) {
  const png = (await page.screenshot({ clip: { x, y, width: 1, height: 1 } })).toString("base64");
  return page.evaluate(`createImageBitmap(new Blob([Uint8Array.from(atob("${png}"), (c) => c.charCodeAt(0))])).then((image) => {
    const context = new OffscreenCanvas(1, 1).getContext("2d");
    context.drawImage(image, 0, 0);
    return [...context.getImageData(0, 0, 1, 1).data.slice(0, 3)];
  })`);
}

test("the cut shows u inside, in the legend's colours and with its jump at a contact", async () => {
  const { page, part } = await open("run", BALL);
  await part("axis").selectOption("0");
  await part("cut").fill("0.2");
  const { x, y, width, height } = await page.locator("canvas").boundingBox();
  const bands = [...(await page.locator(".scale div").first().getAttribute("style")).matchAll(/rgb\((\d+) (\d+) (\d+)\)/g)];
  const top = Number(await part("ticks").locator("span").last().textContent());
  assert.ok(Math.abs(top - 2) < 0.02);
  const seen = new Set();
  for (let step = -10; step <= 7; step++) {
    const at = [Math.round(x + width / 2 + 9 * step), Math.round(y + height / 2 + 3 * step)];
    await page.mouse.move(...at);
    const [u, ...point] = (await part("readout").textContent()).match(/u = (\S+) · at \((\S+), (\S+), (\S+)\)/).slice(1).map(Number);
    const r = Math.hypot(...point);
    assert.equal(point[0], 0.2);
    if (Math.abs(r - 0.5) < 0.02) continue;
    assert.ok(Math.abs(u - (1 - r * r + (r < 0.5))) < 2e-3, `u = ${u} at ${point}`);
    const [band, found] = [(20 * u) / top, await colour(page, ...at)];
    const isLike = (k) => bands[Math.min(19, Math.floor(k))].slice(1).every((own, c) => Math.abs(own - found[c]) <= 1);
    assert.ok(isLike(band - 0.1) || isLike(band + 0.1), `${found} for u = ${u}`);
    seen.add(r < 0.5);
  }
  assert.equal(seen.size, 2);
  // The corner of a cell's box lies outside the ball, and stays empty.
  assert.deepEqual(await colour(page, x + width / 2, y + height / 2 - 0.3 * height), [255, 255, 255]);
});

test("without WebGL the fixed pictures stay", async () => {
  const { page, part } = await open("run", BLOCKS, { webgl: false });
  assert.match(await part("fault").innerText(), /no WebGL/);
  assert.ok(await page.locator(".fallback svg").first().isVisible());
  assert.ok(!(await page.locator("canvas").isVisible()));
});
