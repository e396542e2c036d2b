// Unpacks the triangles that `viewer/mod.rs` has written.

/**
 * @typedef {{ name: string, min: number, max: number, perTriangle: boolean, logarithmic: boolean }} FieldInfo
 * @typedef {{ time: number | null, points: number, triangles: number, fields: FieldInfo[], data: string,
 *   interior: PackedCells | null }} Packed
 * @typedef {{ corners: Float32Array, labels: Float32Array, values: Float32Array | undefined }} Triangles
 *   By corner of each triangle: its position, its face and body, and a field from 0 to 1.
 */

/** @param {string} data Deflated, in base 64. */
function inflate(data) {
  const bytes = Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

/** @param {Packed} packed @param {number} field Its index, or -1 for none. @returns {Promise<Triangles>} */
async function unpack({ points, triangles, fields, data }, field) {
  const buffer = await inflate(data);
  const steps = new Int32Array(buffer, 0, 3 * triangles);
  const names = new Uint32Array(buffer, 12 * triangles, 2 * triangles);
  const positions = new Float32Array(buffer, 20 * triangles, 3 * points);
  const [corners, labels] = [new Float32Array(9 * triangles), new Float32Array(6 * triangles)];
  for (let k = 0; k < steps.length; k++) {
    steps[k] += k ? steps[k - 1] : 0;
    for (let d = 0; d < 3; d++) corners[3 * k + d] = positions[3 * steps[k] + d];
    for (let d = 0; d < 2; d++) labels[2 * k + d] = names[2 * Math.floor(k / 3) + d];
  }
  if (field < 0) return { corners, labels, values: undefined };
  const counts = fields.map(({ perTriangle }) => (perTriangle ? triangles : points));
  const offset = counts.slice(0, field).reduce((sum, count) => sum + 2 * count, 20 * triangles + 12 * points);
  const [stored, { perTriangle }] = [new Uint16Array(buffer, offset, counts[field]), fields[field]];
  return { corners, labels, values: Float32Array.from(steps, (point, k) => stored[perTriangle ? Math.floor(k / 3) : point] / 65535) };
}

/** A field's value, from its share of the range. @param {FieldInfo} field @param {number} share */
function shown({ min, max, logarithmic }, share) {
  const value = min + share * (max - min);
  const digits = Math.min(12, 4 + Math.max(0, Math.ceil(Math.log10(Math.abs(value) / (max - min || 1)))));
  return logarithmic ? (10 ** value).toExponential(1) : String(Number(value.toPrecision(digits)));
}
