//! The series of u inside a solid, packed for `interior.js`.

use super::{packed, scaled};
use crate::geometry::Bounds;
use crate::view::Interior;
use serde::Serialize;

/// Coefficients are rounded to the range of u over this, so those of high order become zeros that take no room.
const STEPS: f64 = 32768.0;

#[derive(Serialize)]
pub(super) struct Cells {
    pub count: usize,
    terms: usize,
    steps: f64,
    /// The boxes' six coordinates and their bodies, list after list; then the coefficients.
    data: String,
}

impl Cells {
    /// Each series gives u as a share of the way from `min` to `max`. `bounds` are the model's.
    pub fn new(interior: &Interior, bounds: &Bounds, [min, max]: [f64; 2]) -> Self {
        let Interior { cells, terms, coefficients, .. } = interior;
        let boxes: Vec<_> = cells.iter().map(|(own, _)| [own.min, own.max].map(|at| scaled(&at, bounds))).collect();
        let mut bytes: Vec<u8> =
            (0..6).flat_map(|k| boxes.iter().flat_map(move |own| own.as_flattened()[k].to_le_bytes())).collect();
        bytes.extend(cells.iter().flat_map(|(_, body)| body.to_le_bytes()));
        let factor = if max > min { STEPS / (max - min) } else { 0.0 };
        for series in coefficients.chunks(terms.pow(3).max(1)) {
            push_varint(&mut bytes, (series[0] - min) * factor);
            series[1..].iter().for_each(|term| push_varint(&mut bytes, term * factor));
        }
        Self { count: cells.len(), terms: *terms, steps: STEPS, data: packed(&bytes) }
    }
}

/// The nearest integer in seven bits a byte, the lowest first, with the sign in the lowest bit (zigzag LEB128).
fn push_varint(bytes: &mut Vec<u8>, value: f64) {
    let whole = (value + 0.5_f64.copysign(value)) as i32;
    let mut rest = ((whole << 1) ^ (whole >> 31)) as u32;
    while rest >= 0x80 {
        bytes.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    bytes.push(rest as u8);
}
