// u inside a solid, from the Legendre series on boxes that `viewer/interior.rs` has written.

/** @typedef {{ count: number, terms: number, steps: number, data: string }} PackedCells */

/** A plane through the cells is drawn with about so many squares. */
const SQUARES = 40000;

class Interior {
  /** @param {PackedCells} packed @param {ArrayBuffer} buffer Its data, inflated. */
  constructor({ count, terms, steps }, buffer) {
    this.terms = terms;
    const coordinate = (/** @type {number} */ k) => new Float32Array(buffer, 4 * count * k, count);
    this.min = [0, 1, 2].map(coordinate);
    this.max = [3, 4, 5].map(coordinate);
    this.bodies = new Uint32Array(buffer, 24 * count, count);
    this.series = new Float32Array(count * terms ** 3);
    const bytes = new Uint8Array(buffer, 28 * count);
    for (let k = 0, next = 0; k < this.series.length; k++) {
      let code = 0;
      for (let shift = 0, more = 1; more; shift += 7, more = bytes[next++] >> 7) code |= (bytes[next] & 127) << shift;
      this.series[k] = ((code >>> 1) ^ -(code & 1)) / steps;
    }
    this.polynomials = [0, 1, 2].map(() => new Float64Array(terms));
  }

  /** u as a share of its range, by one cell's series. @param {number} cell @param {number[]} at */
  value(cell, at) {
    const { terms, series, polynomials } = this;
    polynomials.forEach((row, d) => {
      const x = (2 * (at[d] - this.min[d][cell])) / (this.max[d][cell] - this.min[d][cell] || Infinity) - 1;
      [row[0], row[1]] = [1, x];
      for (let n = 2; n < terms; n++) row[n] = ((2 * n - 1) * x * row[n - 1] - (n - 1) * row[n - 2]) / n;
    });
    let [sum, next] = [0, cell * terms ** 3];
    for (const z of polynomials[2]) for (const y of polynomials[1]) for (const x of polynomials[0]) sum += series[next++] * x * y * z;
    return sum;
  }

  /** The cells that a plane meets. Where boxes overlap the smaller counts, so it comes later. @param {Plane} plane */
  crossed({ axis, height }) {
    const cells = [];
    for (let cell = 0; cell < this.bodies.length; cell++) {
      if (this.min[axis][cell] <= height && height <= this.max[axis][cell]) cells.push(cell);
    }
    const area = (/** @type {number} */ cell) => this.side(cell, (axis + 1) % 3) * this.side(cell, (axis + 2) % 3);
    return cells.sort((a, b) => area(b) - area(a));
  }

  /** @param {number} cell @param {number} axis */
  side(cell, axis) {
    return this.max[axis][cell] - this.min[axis][cell];
  }

  /** The boxes' rectangles in a plane. They reach beyond the material. @param {Plane} plane @returns {Triangles} */
  section(plane) {
    const cells = this.crossed(plane);
    const parts = Math.max(1, Math.min(48, Math.round(Math.sqrt(SQUARES / cells.length))));
    const [corners, labels, values] = [3, 2, 1].map((width) => new Float32Array(6 * width * cells.length * parts ** 2));
    const [across, up, row] = [(plane.axis + 1) % 3, (plane.axis + 2) % 3, parts + 1];
    let next = 0;
    for (const cell of cells) {
      const nodes = Array.from({ length: row * row }, (_, k) => {
        const at = [plane.height, plane.height, plane.height];
        at[across] = this.min[across][cell] + (this.side(cell, across) * (k % row)) / parts;
        at[up] = this.min[up][cell] + (this.side(cell, up) * Math.floor(k / row)) / parts;
        return { at, share: this.value(cell, at) };
      });
      for (let square = 0; square < parts ** 2; square++) {
        for (const step of [0, 1, row + 1, 0, row + 1, row]) {
          const { at, share } = nodes[square + Math.floor(square / parts) + step];
          corners.set(at, 3 * next);
          labels[2 * next + 1] = this.bodies[cell];
          values[next++] = share;
        }
      }
    }
    return { corners, labels, values };
  }

  /** What a body holds at a point of a plane. @param {Plane} plane @param {number[]} at @param {number} body */
  read(plane, at, body) {
    const holds = (/** @type {number} */ cell) =>
      [0, body].includes(this.bodies[cell]) && at.every((x, d) => this.min[d][cell] <= x && x <= this.max[d][cell]);
    const cell = this.crossed(plane).filter(holds).pop();
    return cell === undefined ? undefined : { face: 0, body: this.bodies[cell], at, share: this.value(cell, at) };
  }
}
