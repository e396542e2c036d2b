//! Triangles on a trimmed surface.

use super::detail::{Detail, MOST_CHORDS, chords};
use super::mesh::{self, Shape, Sketch};
use super::polygon;
use crate::geometry::{Bounds, Patch, Sheet, Trim, Uv, region};

/// Covers a sheet with triangles that face outward.
pub(super) fn triangles(Sheet { patch, region }: &Sheet, detail: &Detail, sketch: &mut Sketch) {
    // The control points of a trim may lie far outside the patch, where that takes any value.
    let domain = region::bounds(region);
    if domain.is_empty() || domain.size().min() <= 0.0 {
        return;
    }
    let flat = patch.is_affine(1e-3 * detail.sag);
    let density = densities(patch, &domain, flat, detail).map(|count| count.min(MOST_CHORDS));
    // Where chords are 1 long in every direction, Delaunay triangles lie along a cylinder as they should.
    let scale = density.component_div(&domain.size());
    let scaled = |uv: Uv| (uv - domain.min).component_mul(&scale);

    let [nu, nv] = [chords(density.x), chords(density.y)];
    let mut is_lattice = region.len() == 4;
    let mut segments = Vec::with_capacity(region.len() + 4);
    for trim in region {
        let span: f64 = trim.points.windows(2).map(|pair| (scaled(pair[1]) - scaled(pair[0])).norm()).sum();
        let count = chords(match flat && trim.degree() == 1 {
            true => (patch.at(trim.end()) - patch.at(trim.start())).norm() / detail.length,
            // A curve that is straight in space may still have to keep up with the rows beside it.
            false => detail.density_on(patch, trim).max(if flat { 0.0 } else { 0.6 * span }),
        });
        let step = (trim.end() - trim.start()).component_div(&domain.size()).abs();
        let spans = |d: usize, own: usize| count == own && (step - Uv::ith(d, 1.0)).amax() < 1e-9;
        is_lattice &= trim.degree() == 1 && (spans(0, nu) || spans(1, nv));
        let at = |k: usize| scaled(if k == 0 { trim.start() } else { trim.at(k as f64 / count as f64) });
        segments.extend((0..count).map(|k| [at(k), at(k + 1)]).filter(|[from, to]| from != to));
    }
    if is_lattice && region::area(region) > 0.5 * domain.size().product() {
        let squares = sketch.lattice([nu, nv], |uv| patch.at(domain.min + domain.size().component_mul(&uv)));
        return squares.flat_map(mesh::halves).for_each(|triangle| sketch.cell(Shape::Triangle, triangle));
    }
    let node = |i: usize, j: usize| Uv::new(i as f64 / nu as f64, j as f64 / nv as f64).component_mul(&density);
    let inner: Vec<Uv> = (1..nv).flat_map(|j| (1..nu).map(move |i| node(i, j))).collect();

    let tiling = polygon::triangulate(&segments, &inner);
    let first = sketch.add(tiling.points.iter().map(|point| patch.at(domain.min + point.component_div(&scale))));
    tiling.triangles.iter().for_each(|triangle| sketch.cell(Shape::Triangle, triangle.map(|k| first + k)));
}

/// The chords that a box of parameters needs along u and along v.
fn densities(patch: &Patch, domain: &Bounds<2>, flat: bool, detail: &Detail) -> Uv {
    let uv = |u: f64, v: f64| domain.min + domain.size().component_mul(&Uv::new(u, v));
    let at = |u: f64, v: f64| patch.at(uv(u, v));
    let sides = Uv::new((at(1.0, 0.5) - at(0.0, 0.5)).norm(), (at(0.5, 1.0) - at(0.5, 0.0)).norm())
        .add_scalar(1e-6 * detail.sag);
    let by_length = sides / detail.length.min(2.0 * sides.max());
    if flat {
        return by_length;
    }
    let most = |line: &dyn Fn(f64) -> Trim| {
        [0.0, 0.5, 1.0].map(|t| detail.density_on(patch, &line(t))).into_iter().fold(0.0, f64::max)
    };
    let density = Uv::new(most(&|v| Trim::line(uv(0.0, v), uv(1.0, v))), most(&|u| Trim::line(uv(u, 0.0), uv(u, 1.0))));
    let density = density.sup(&by_length);
    // A ruled surface can twist although its lines are straight.
    let [_, du, dv] = patch.frame(domain.center());
    let mixed = at(1.0, 1.0) - at(1.0, 0.0) - at(0.0, 1.0) + at(0.0, 0.0);
    let twist = du.cross(&dv).try_normalize(0.0).map_or(0.0, |normal| normal.dot(&mixed).abs());
    let whole = density.sup(&Uv::repeat(1.0));
    let excess = (twist / (4.0 * detail.sag * whole.product())).sqrt();
    if excess > 1.0 { (whole * excess).inf(&Uv::repeat(MOST_CHORDS)).sup(&density) } else { density }
}
