//! Triangles on a trimmed surface.

use super::bending::Bending;
use super::detail::{Detail, MOST_CHORDS, chords};
use super::mesh::{self, Shape, Sketch};
use super::polygon;
use crate::geometry::{Bounds, Patch, Point, Sheet, Trim, Uv, region};
use smallvec::SmallVec;

/// How a sheet is divided, at each of several details. Measuring it costs more than drawing it, and is done once.
pub(super) struct Division<'a, const N: usize> {
    sheet: &'a Sheet,
    domain: Bounds<2>,
    /// The chords that the domain needs along u and along v.
    densities: [Uv; N],
    /// By trim: its chords.
    counts: SmallVec<[[u16; N]; 8]>,
}

/// Covers a sheet with triangles that face outward.
pub(super) fn triangles(sheet: &Sheet, detail: &Detail, sketch: &mut Sketch) {
    Division::new(sheet, [detail]).iter().for_each(|division| division.draw(0, sketch));
}

impl<'a, const N: usize> Division<'a, N> {
    /// `None` if the sheet has no area.
    pub fn new(sheet: &'a Sheet, details: [&Detail; N]) -> Option<Self> {
        let Sheet { patch, region } = sheet;
        // The control points of a trim may lie far outside the patch, where that takes any value.
        let domain = region::bounds(region);
        if domain.is_empty() || domain.size().min() <= 0.0 {
            return None;
        }
        let flat = patch.is_affine(1e-3 * least_sag(details));
        let densities = densities(patch, &domain, flat, details).map(|own| own.map(|count| count.min(MOST_CHORDS)));
        let scales = densities.map(|density| density.component_div(&domain.size()));
        let counts = |trim: &Trim| {
            if flat && trim.degree() == 1 {
                let length = (patch.at(trim.end()) - patch.at(trim.start())).norm();
                return std::array::from_fn(|k| chords(length / details[k].length) as u16);
            }
            let bending = Bending::on(patch, trim);
            std::array::from_fn(|k| {
                // A curve that is straight in space may still have to keep up with the rows beside it.
                let steps = trim.points.windows(2).map(|pair| (pair[1] - pair[0]).component_mul(&scales[k]).norm());
                chords(details[k].density(&bending).max(if flat { 0.0 } else { 0.6 * steps.sum::<f64>() })) as u16
            })
        };
        Some(Self { sheet, domain, densities, counts: region.iter().map(counts).collect() })
    }

    /// Whether all details give the same points.
    pub fn is_uniform(&self) -> bool {
        self.counts.iter().all(|counts| counts.iter().all(|&count| count == counts[0]))
            && self.densities.iter().all(|density| density.map(chords) == self.densities[0].map(chords))
    }

    /// At the detail of some index.
    pub fn draw(&self, detail: usize, sketch: &mut Sketch) {
        let (Sheet { patch, region }, domain, density) = (self.sheet, &self.domain, self.densities[detail]);
        let trims = || region.iter().zip(self.counts.iter().map(|counts| usize::from(counts[detail])));
        let [nu, nv] = [chords(density.x), chords(density.y)];
        let is_side = |(trim, count): (&Trim, usize)| {
            let step = (trim.end() - trim.start()).component_div(&domain.size()).abs();
            let spans = |d: usize, own: usize| count == own && (step - Uv::ith(d, 1.0)).amax() < 1e-9;
            trim.degree() == 1 && (spans(0, nu) || spans(1, nv))
        };
        let area = || {
            0.5 * region.iter().map(|side| (side.start() - domain.min).perp(&(side.end() - domain.min))).sum::<f64>()
        };
        if region.len() == 4 && trims().all(is_side) && area() > 0.5 * domain.size().product() {
            let squares = sketch.lattice([nu, nv], |uv| patch.at(domain.min + domain.size().component_mul(&uv)));
            return squares.flat_map(mesh::halves).for_each(|triangle| sketch.cell(Shape::Triangle, triangle));
        }

        // Where chords are 1 long in every direction, Delaunay triangles lie along a cylinder as they should.
        let scale = density.component_div(&domain.size());
        let scaled = |uv: Uv| (uv - domain.min).component_mul(&scale);
        let mut segments = Vec::with_capacity(trims().map(|(_, count)| count).sum());
        for (trim, count) in trims() {
            let mut from = scaled(trim.start());
            for k in 1..count + 1 {
                let to = scaled(trim.at(k as f64 / count as f64));
                if from != to {
                    segments.push([std::mem::replace(&mut from, to), to]);
                }
            }
        }
        let node = |i: usize, j: usize| Uv::new(i as f64 / nu as f64, j as f64 / nv as f64).component_mul(&density);
        let inner: Vec<Uv> = (1..nv).flat_map(|j| (1..nu).map(move |i| node(i, j))).collect();

        let tiling = polygon::triangulate(&segments, &inner);
        let first = sketch.add(tiling.points.iter().map(|point| patch.at(domain.min + point.component_div(&scale))));
        tiling.triangles.iter().for_each(|&[a, b, c]| sketch.cell(Shape::Triangle, [first + a, first + b, first + c]));
    }
}

fn least_sag<const N: usize>(details: [&Detail; N]) -> f64 {
    details.iter().map(|detail| detail.sag).fold(f64::INFINITY, f64::min)
}

/// The chords that a box of parameters needs along u and along v.
fn densities<const N: usize>(patch: &Patch, domain: &Bounds<2>, flat: bool, details: [&Detail; N]) -> [Uv; N] {
    let (size, mut sides, mut densities, mut twist) = (domain.size(), Uv::zeros(), [Uv::zeros(); N], 0.0);
    if flat {
        let p = &patch.points;
        sides = Uv::new((p[1] - p[0]).norm(), (p[2] - p[0]).norm()).component_mul(&size);
    }
    for along in (0..2).filter(|_| !flat) {
        // Between its ends, a ruled surface only blends them.
        let places: &[f64] = if patch.degree[1 - along] == 1 { &[0.0, 1.0] } else { &[0.0, 0.5, 1.0] };
        let mut mixed = Point::zeros();
        for place in places {
            let from = domain.min + Uv::ith(1 - along, place * size[1 - along]);
            let bending = Bending::of_isoline(patch, along, from, from + Uv::ith(along, size[along]));
            sides[along] += bending.length / places.len() as f64;
            mixed += bending.chord * (2.0 * place - 1.0);
            for (density, detail) in densities.iter_mut().zip(details) {
                density[along] = density[along].max(detail.density(&bending));
            }
        }
        // A ruled surface can twist although its lines are straight.
        if along == 0 && mixed.norm() > 4.0 * least_sag(details) {
            let [_, du, dv] = patch.frame(domain.center());
            twist = du.cross(&dv).try_normalize(0.0).map_or(0.0, |normal| normal.dot(&mixed).abs());
        }
    }
    std::array::from_fn(|k| {
        let sides = sides.add_scalar(1e-6 * details[k].sag);
        let density = densities[k].sup(&(sides / details[k].length.min(2.0 * sides.max())));
        let whole = density.sup(&Uv::repeat(1.0));
        let excess = (twist / (4.0 * details[k].sag * whole.product())).sqrt();
        if excess > 1.0 { (whole * excess).inf(&Uv::repeat(MOST_CHORDS)).sup(&density) } else { density }
    })
}
