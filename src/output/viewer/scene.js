// Draws a frame with WebGL, in parallel projection. The model fits in the unit ball.

/** @typedef {{ axis: number, height: number, side: number }} Plane What lies on this side of it, 1 or -1, is cut away. */

/** No chord lies farther from its curve. */
const CHORD = 1.5e-3;
const MODE = { faces: 0, field: 1, picking: 2, section: 3 };

const VERTEX = `#version 300 es
in vec3 position; in vec2 label; in float value;
uniform mat3 turn; uniform vec4 frame; uniform highp sampler2D flags;
out vec3 at; out float share; flat out vec3 state; flat out int triangle; flat out int body;
float flag(float number, int part) { return texelFetch(flags, ivec2(int(number) % 1024, int(number) / 1024), 0)[part]; }
void main() {
  vec3 seen = turn * position;
  at = position; share = value; triangle = gl_VertexID / 3 + 1; body = int(label.y);
  state = vec3(label.x, max(flag(label.x, 0), flag(label.y, 1)), flag(label.y, 2));
  gl_Position = vec4((seen.xy - frame.zw) * frame.xy, -0.9 * seen.z, 1);
}`;

const FRAGMENT = `#version 300 es
precision highp float; precision highp int;
in vec3 at; in float share; flat in vec3 state; flat in int triangle; flat in int body;
uniform mat3 turn; uniform vec4 plane; uniform vec3 scale[6]; uniform int mode; uniform highp sampler2D picked;
out vec4 color;
vec3 bytes(int number) { return vec3((ivec3(number) >> ivec3(0, 8, 16)) & 255) / 255.0; }
// Where the inside of a face shows, the plane passes through that face's body.
bool isCut(int right, int up) {
  vec4 behind = texelFetch(picked, clamp(ivec2(gl_FragCoord) + ivec2(right, up), ivec2(0), textureSize(picked, 0) - 1), 0);
  return behind.a > 0.5 && (body == 0 || distance(behind.rgb, bytes(body)) < 0.001);
}
void main() {
  vec3 normal = normalize(cross(dFdx(turn * at), dFdy(turn * at)));
  bool isSection = mode == ${MODE.section};
  if (isSection ? !isCut(0, 0) : state.z > 0.5 || dot(plane.xyz, at) > plane.w) discard;
  float along = clamp(floor(share * 20.0), 0.0, 19.0) / 19.0 * 5.0;
  int k = min(int(along), 4);
  vec3 own = mode != ${MODE.faces} ? mix(scale[k], scale[k + 1], along - float(k))
    : 0.8 + 0.19 * cos(radians(mod(state.x * 137.508, 360.0) - vec3(0, 120, 240)));
  own = mix(own, vec3(0.05, 0.55, 0.25), 0.8 * state.y);
  color = vec4(gl_FrontFacing ? own * (0.62 + 0.38 * abs(dot(normal, vec3(-0.2, 0.3, 0.93)))) : vec3(0.55), 1);
  // The section has the legend's own colours, and a dark outline.
  if (isSection) color = vec4(own * (isCut(1, 0) && isCut(-1, 0) && isCut(0, 1) && isCut(0, -1) ? 1.0 : 0.55), 1);
  if (mode == ${MODE.picking}) color = gl_FrontFacing ? vec4(bytes(triangle), 0) : vec4(bytes(body), 1);
}`;

/** @param {number[]} a @param {ArrayLike<number>} b */
const dot = (a, b) => a.reduce((sum, part, d) => sum + part * b[d], 0);

class Scene {
  /** @param {WebGL2RenderingContext} gl @param {number[][]} scale Six colours, from 0 to 255. */
  constructor(gl, scale) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [kind, source] of /** @type {const} */ ([[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, FRAGMENT]])) {
      const shader = /** @type {WebGLShader} */ (gl.createShader(kind));
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) throw new Error("the shaders do not link");
    gl.useProgram(this.program);
    gl.uniform3fv(this.uniform("scale"), scale.flat().map((part) => part / 255));
    // Unit 0 holds the flags, and unit 1 the picture for picking.
    const textures = [gl.TEXTURE0, gl.TEXTURE1].map((unit) => {
      const texture = gl.createTexture();
      gl.activeTexture(unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
      return texture;
    });
    this.picking = { target: gl.createFramebuffer(), color: textures[1], depth: gl.createRenderbuffer() };
    this.isPickable = false;
    const mesh = () => ({
      array: gl.createVertexArray(),
      buffers: { position: gl.createBuffer(), label: gl.createBuffer(), value: gl.createBuffer() },
      count: 0,
    });
    this.surface = mesh();
    this.section = mesh();
    // The corner from which on the triangles belong to no face.
    this.firstOfContacts = 0;
    /** @type {Triangles} */
    this.triangles = { corners: new Float32Array(), labels: new Float32Array(), values: undefined };
    /** @type {Interior | undefined} */
    this.interior = undefined;
    /** @type {Plane | undefined} */
    this.plane = undefined;
    // The eye's angles around z and above the horizon, the magnification, and the point in the middle of the screen.
    this.view = { around: 0, above: 0, zoom: 1, x: 0, y: 0 };
  }

  /** @param {string} name */
  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  /** @param {Triangles} triangles Without values, each face has its own colour. @param {Interior | undefined} interior */
  show(triangles, interior) {
    [this.triangles, this.interior] = [triangles, interior];
    this.upload(this.surface, triangles);
    this.firstOfContacts = this.surface.count;
    while (triangles.labels[2 * this.firstOfContacts - 2] === 0) this.firstOfContacts--;
    this.cut(this.plane);
  }

  /** @param {Plane | undefined} plane */
  cut(plane) {
    this.plane = plane;
    if (plane && this.interior) this.upload(this.section, this.interior.section(plane));
  }

  /** @param {Scene["surface"]} mesh @param {Triangles} triangles */
  upload(mesh, { corners, labels, values }) {
    const { gl } = this;
    mesh.count = corners.length / 3;
    gl.bindVertexArray(mesh.array);
    const value = values ?? new Float32Array(mesh.count);
    for (const [name, data, size] of /** @type {const} */ ([["position", corners, 3], ["label", labels, 2], ["value", value, 1]])) {
      const place = gl.getAttribLocation(this.program, name);
      gl.bindBuffer(gl.ARRAY_BUFFER, mesh.buffers[name]);
      gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
      gl.enableVertexAttribArray(place);
      gl.vertexAttribPointer(place, size, gl.FLOAT, false, 0, 0);
    }
  }

  /** @param {Set<number>[]} sets The chosen faces, the chosen bodies and the hidden ones. @param {number} most */
  flag(sets, most) {
    const { gl } = this;
    const rows = Math.floor(most / 1024) + 1;
    const flags = new Uint8Array(4096 * rows);
    sets.forEach((numbers, part) => numbers.forEach((number) => (flags[4 * number + part] = 255)));
    gl.activeTexture(gl.TEXTURE0);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA, 1024, rows, 0, gl.RGBA, gl.UNSIGNED_BYTE, flags);
  }

  /** The directions to the right, up, and toward the eye. */
  axes() {
    const { around, above } = this.view;
    const [c, s, C, S] = [Math.cos(around), Math.sin(around), Math.cos(above), Math.sin(above)];
    return [[-s, c, 0], [-S * c, -S * s, C], [C * c, C * s, S]];
  }

  /** The model's length per pixel of the page. */
  pixel() {
    const { clientWidth, clientHeight } = /** @type {HTMLCanvasElement} */ (this.gl.canvas);
    return 2 / (this.view.zoom * Math.min(clientWidth, clientHeight));
  }

  /** Whether the eye looks at a cut that has values. */
  seesSection() {
    return Boolean(this.interior && this.plane && this.axes()[2][this.plane.axis] * this.plane.side > 1e-6);
  }

  draw() {
    const { gl, view, plane } = this;
    const canvas = /** @type {HTMLCanvasElement} */ (gl.canvas);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const axes = this.axes();
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(this.uniform("turn"), false, [0, 1, 2].flatMap((d) => axes.map((axis) => axis[d])));
    const [across, up] = [canvas.clientWidth, canvas.clientHeight].map((side) => 2 / (side * this.pixel()));
    gl.uniform4f(this.uniform("frame"), across, up, view.x, view.y);
    const normal = [0, 1, 2].map((d) => (d === plane?.axis ? plane.side : 0));
    gl.uniform4fv(this.uniform("plane"), [...normal, plane ? plane.side * plane.height : 1]);
    this.isPickable = false;
    if (this.seesSection()) this.drawForPicking();
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    this.drawSurface(this.triangles.values ? MODE.field : MODE.faces);
    if (!this.seesSection()) return;
    gl.uniform1i(this.uniform("mode"), MODE.section);
    gl.uniform1i(this.uniform("picked"), 1);
    gl.bindVertexArray(this.section.array);
    gl.drawArrays(gl.TRIANGLES, 0, this.section.count);
  }

  /** Off the screen: the number of the triangle at each pixel, or of the body if the pixel is on the cut. */
  drawForPicking() {
    const { gl, picking } = this;
    const { width, height } = gl.canvas;
    gl.bindFramebuffer(gl.FRAMEBUFFER, picking.target);
    gl.activeTexture(gl.TEXTURE1);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA8, width, height, 0, gl.RGBA, gl.UNSIGNED_BYTE, null);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, picking.color, 0);
    gl.bindRenderbuffer(gl.RENDERBUFFER, picking.depth);
    gl.renderbufferStorage(gl.RENDERBUFFER, gl.DEPTH_COMPONENT24, width, height);
    gl.framebufferRenderbuffer(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.RENDERBUFFER, picking.depth);
    // WebGL refuses to draw into a texture that the shader could read.
    gl.uniform1i(this.uniform("picked"), 0);
    this.drawSurface(MODE.picking);
    this.isPickable = true;
  }

  /** @param {number} mode */
  drawSurface(mode) {
    const { gl } = this;
    gl.uniform1i(this.uniform("mode"), mode);
    gl.bindVertexArray(this.surface.array);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.enable(gl.DEPTH_TEST);
    const exposed = this.plane ? this.firstOfContacts : this.surface.count;
    gl.drawArrays(gl.TRIANGLES, 0, exposed);
    // The sides of a contact cross each other's chords. Seen through a cut, the inside of the nearer body must win.
    for (const option of [gl.CULL_FACE, gl.POLYGON_OFFSET_FILL]) gl.enable(option);
    for (const [culled, depth] of [[gl.FRONT, 0], [gl.BACK, CHORD]]) {
      gl.cullFace(culled);
      gl.polygonOffset((depth * devicePixelRatio) / this.pixel(), depth * 2 ** 23);
      gl.drawArrays(gl.TRIANGLES, exposed, this.surface.count - exposed);
    }
    for (const option of [gl.DEPTH_TEST, gl.CULL_FACE, gl.POLYGON_OFFSET_FILL]) gl.disable(option);
  }

  /** The place on the screen's plane under a pixel of the page. @param {number} x @param {number} y */
  under(x, y) {
    const { clientWidth, clientHeight } = /** @type {HTMLCanvasElement} */ (this.gl.canvas);
    return [this.view.x + (x - clientWidth / 2) * this.pixel(), this.view.y - (y - clientHeight / 2) * this.pixel()];
  }

  /** What shows at a pixel of the page. @param {number} x @param {number} y */
  pick(x, y) {
    const { gl, triangles } = this;
    const bytes = new Uint8Array(4);
    if (!this.isPickable) this.drawForPicking();
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.picking.target);
    gl.readPixels(x * devicePixelRatio, gl.canvas.height - 1 - Math.floor(y * devicePixelRatio), 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
    const [number, axes, here] = [bytes[0] + (bytes[1] << 8) + (bytes[2] << 16), this.axes(), this.under(x, y)];
    if (bytes[3]) return this.pickOnSection(here, number);
    if (!number) return undefined;
    const first = 3 * (number - 1);
    const corners = [0, 1, 2].map((k) => triangles.corners.subarray(3 * (first + k), 3 * (first + k + 1)));
    const seen = corners.map((at) => here.map((own, d) => dot(axes[d], at) - own));
    const areas = [0, 1, 2].map((k) => Math.abs(seen[(k + 1) % 3][0] * seen[(k + 2) % 3][1] - seen[(k + 1) % 3][1] * seen[(k + 2) % 3][0]));
    const mean = (/** @type {(k: number) => number} */ of) =>
      areas.reduce((sum, area, k) => sum + area * of(k), 0) / (areas[0] + areas[1] + areas[2] || 1);
    const [face, body] = triangles.labels.subarray(2 * first, 2 * first + 2);
    return { face, body, at: [0, 1, 2].map((d) => mean((k) => corners[k][d])), share: mean((k) => triangles.values?.[first + k] ?? 0) };
  }

  /** @param {number[]} here A place on the screen's plane. @param {number} body The one that is cut there. */
  pickOnSection(here, body) {
    const { plane, interior } = this;
    if (!plane || !interior || !this.seesSection()) return undefined;
    const [right, up, toward] = this.axes();
    const start = [0, 1, 2].map((d) => here[0] * right[d] + here[1] * up[d]);
    const depth = (plane.height - start[plane.axis]) / toward[plane.axis];
    return interior.read(plane, start.map((x, d) => (d === plane.axis ? plane.height : x + depth * toward[d])), body);
  }
}
