// Draws a frame with WebGL, in parallel projection. The model fits in the unit ball.

const VERTEX = `#version 300 es
in vec3 position; in vec2 label; in float value;
uniform mat3 turn; uniform vec4 frame; uniform highp sampler2D flags;
out vec3 at; out float share; flat out vec3 state; flat out int triangle;
float flag(float number, int part) { return texelFetch(flags, ivec2(int(number) % 1024, int(number) / 1024), 0)[part]; }
void main() {
  vec3 seen = turn * position;
  at = position; share = value; triangle = gl_VertexID / 3 + 1;
  state = vec3(label.x, max(flag(label.x, 0), flag(label.y, 1)), flag(label.y, 2));
  gl_Position = vec4((seen.xy - frame.zw) * frame.xy, -0.9 * seen.z, 1);
}`;

const FRAGMENT = `#version 300 es
precision highp float; precision highp int;
in vec3 at; in float share; flat in vec3 state; flat in int triangle;
uniform mat3 turn; uniform vec4 plane; uniform vec3 scale[6]; uniform int mode;
out vec4 color;
void main() {
  vec3 normal = normalize(cross(dFdx(turn * at), dFdy(turn * at)));
  if (state.z > 0.5 || dot(plane.xyz, at) > plane.w) discard;
  float along = min(floor(share * 20.0), 19.0) / 19.0 * 5.0;
  int k = min(int(along), 4);
  vec3 own = mode == 1 ? mix(scale[k], scale[k + 1], along - float(k))
    : 0.8 + 0.19 * cos(radians(mod(state.x * 137.508, 360.0) - vec3(0, 120, 240)));
  own = mix(own, vec3(0.05, 0.55, 0.25), 0.8 * state.y) * (0.62 + 0.38 * abs(dot(normal, vec3(-0.2, 0.3, 0.93))));
  // Where the inside of a face shows, the plane passes through material.
  color = vec4(gl_FrontFacing ? own : vec3(0.55), 1);
  if (mode == 2) color = gl_FrontFacing ? vec4((ivec4(triangle) >> ivec4(0, 8, 16, 24)) & 255) / 255.0 : vec4(0);
}`;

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
    gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
    gl.enable(gl.DEPTH_TEST);
    this.buffers = { position: gl.createBuffer(), label: gl.createBuffer(), value: gl.createBuffer() };
    this.picking = { target: gl.createFramebuffer(), color: gl.createRenderbuffer(), depth: gl.createRenderbuffer() };
    this.isPickable = false;
    /** @type {Frame} */
    this.frame = { corners: new Float32Array(), labels: new Float32Array(), fields: [] };
    /** @type {Float32Array | undefined} */
    this.values = undefined;
    // The eye's angles around z and above the horizon, the magnification, and the point in the middle of the screen.
    this.view = { around: 0, above: 0, zoom: 1, x: 0, y: 0 };
    this.plane = [0, 0, 0, 1];
  }

  /** @param {string} name */
  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  /** @param {Frame} frame @param {Float32Array | undefined} values Without any, each face has its own colour. */
  show(frame, values) {
    const { gl } = this;
    [this.frame, this.values] = [frame, values];
    const value = values ?? new Float32Array(frame.corners.length / 3);
    for (const [name, data, size] of /** @type {const} */ ([["position", frame.corners, 3], ["label", frame.labels, 2], ["value", value, 1]])) {
      const place = gl.getAttribLocation(this.program, name);
      gl.bindBuffer(gl.ARRAY_BUFFER, this.buffers[name]);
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

  /** @param {boolean} picking Draws the triangles' numbers, off the screen. */
  draw(picking = false) {
    const { gl, view } = this;
    const canvas = /** @type {HTMLCanvasElement} */ (gl.canvas);
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (!picking && (canvas.width !== width || canvas.height !== height)) Object.assign(canvas, { width, height });
    gl.bindFramebuffer(gl.FRAMEBUFFER, picking ? this.picking.target : null);
    const parts = /** @type {const} */ ([[this.picking.color, gl.RGBA8, gl.COLOR_ATTACHMENT0], [this.picking.depth, gl.DEPTH_COMPONENT24, gl.DEPTH_ATTACHMENT]]);
    for (const [buffer, format, role] of picking ? parts : []) {
      gl.bindRenderbuffer(gl.RENDERBUFFER, buffer);
      gl.renderbufferStorage(gl.RENDERBUFFER, format, width, height);
      gl.framebufferRenderbuffer(gl.FRAMEBUFFER, role, gl.RENDERBUFFER, buffer);
    }
    const axes = this.axes();
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(this.uniform("turn"), false, [0, 1, 2].flatMap((d) => axes.map((axis) => axis[d])));
    const [across, up] = [canvas.clientWidth, canvas.clientHeight].map((side) => 2 / (side * this.pixel()));
    gl.uniform4f(this.uniform("frame"), across, up, view.x, view.y);
    gl.uniform4fv(this.uniform("plane"), this.plane);
    gl.uniform1i(this.uniform("mode"), picking ? 2 : Number(Boolean(this.values)));
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    // Both sides of a contact lie in one place. Seen through a cut, the inside of the nearer body must win.
    for (const option of [gl.CULL_FACE, gl.POLYGON_OFFSET_FILL]) gl.enable(option);
    for (const [culled, offset] of [[gl.BACK, 0], [gl.FRONT, -64]]) {
      gl.cullFace(culled);
      gl.polygonOffset(0, offset);
      gl.drawArrays(gl.TRIANGLES, 0, this.frame.corners.length / 3);
    }
    this.isPickable = picking;
  }

  /** The place on the screen's plane under a pixel of the page. @param {number} x @param {number} y */
  under(x, y) {
    const { clientWidth, clientHeight } = /** @type {HTMLCanvasElement} */ (this.gl.canvas);
    return [this.view.x + (x - clientWidth / 2) * this.pixel(), this.view.y - (y - clientHeight / 2) * this.pixel()];
  }

  /** What shows at a pixel of the page. @param {number} x @param {number} y */
  pick(x, y) {
    const { gl, frame } = this;
    const bytes = new Uint8Array(4);
    if (!this.isPickable) this.draw(true);
    gl.readPixels(x * devicePixelRatio, gl.canvas.height - 1 - Math.floor(y * devicePixelRatio), 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, bytes);
    const first = 3 * (new DataView(bytes.buffer).getUint32(0, true) - 1);
    if (first < 0) return undefined;
    const [axes, here] = [this.axes(), this.under(x, y)];
    const corners = [0, 1, 2].map((k) => frame.corners.subarray(3 * (first + k), 3 * (first + k + 1)));
    const seen = corners.map((at) => here.map((own, d) => axes[d].reduce((sum, part, i) => sum + part * at[i], -own)));
    const areas = [0, 1, 2].map((k) => Math.abs(seen[(k + 1) % 3][0] * seen[(k + 2) % 3][1] - seen[(k + 1) % 3][1] * seen[(k + 2) % 3][0]));
    const mean = (/** @type {(k: number) => number} */ of) =>
      areas.reduce((sum, area, k) => sum + area * of(k), 0) / (areas[0] + areas[1] + areas[2] || 1);
    const [face, body] = frame.labels.subarray(2 * first, 2 * first + 2);
    return { face, body, at: [0, 1, 2].map((d) => mean((k) => corners[k][d])), share: mean((k) => this.values?.[first + k] ?? 0) };
  }
}
