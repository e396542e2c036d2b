//! A decomposition of a planar region into cells whose Jacobian is nowhere negative (J+).
//!
//! Lines through every end and turning point cut the region into slabs. In a slab the curves are
//! graphs, and the strip between two of them is ruled by parallel lines, so it cannot fold.
//! This is the trapezoidal decomposition of computational geometry, with curved tops and bottoms.

use crate::geometry::{Bounds, Curve, Patch, Point, ROUND_OFF, bernstein};
use smallvec::SmallVec;

/// A slab is halved at most this often toward a place where both its curves are parallel to the rulings. Empirical.
const MAX_HALVINGS: usize = 24;

/// J+ cells for the region on the left of the curves, which may come in any order.
///
/// The curves must form closed loops that do not cross; a part that they enclose twice is covered twice. The cells
/// follow them within `tolerance`, and slabs narrower than that are not told apart.
pub(crate) fn cells(boundary: &[Curve], tolerance: f64) -> Vec<Patch> {
    let noise = 4.0 * ROUND_OFF * Bounds::of(boundary.iter().flat_map(|curve| &curve.points)).magnitude();
    let tolerance = tolerance.max(noise);
    let quarter_turn = |p: &Point| Point::new(p.y, -p.x, 0.0);
    let upright = slabs(boundary.iter().cloned(), tolerance);
    let mut turned = slabs(boundary.iter().map(|curve| curve.map(quarter_turn)), tolerance);
    // Rulings along y or along x: the cheaper wins. A curve that is nearly parallel to them needs a high degree.
    let cost = |cells: &[Patch]| cells.iter().map(|cell| cell.degree[0].pow(2) + 4).sum::<usize>();
    if cost(&upright) <= cost(&turned) {
        return upright;
    }
    turned.iter_mut().flat_map(|cell| &mut cell.points).for_each(|p| *p = -quarter_turn(p));
    turned
}

/// A curve along which x increases, and whether the region is above it.
struct Graph {
    curve: Curve,
    floor: bool,
}

impl Graph {
    /// The parameter at which the curve has this x, or the nearer end.
    fn parameter(&self, x: f64) -> f64 {
        let (start, end) = (self.curve.start().x, self.curve.end().x);
        let guess = ((x - start) / (end - start)).clamp(0.0, 1.0);
        if guess == 0.0 || guess == 1.0 || self.curve.degree() == 1 {
            return guess;
        }
        bernstein::root(|t| (self.curve.at(t).x - x, self.curve.tangent(t).x), [0.0, 1.0], true, guess)
    }

    fn height(&self, x: f64) -> f64 {
        self.curve.at(self.parameter(x)).y
    }
}

/// The cells with rulings along y.
fn slabs(boundary: impl Iterator<Item = Curve>, tolerance: f64) -> Vec<Patch> {
    let mut graphs = Vec::new();
    for curve in boundary {
        let mut from = 0.0;
        for to in bernstein::turning_points(&curve.coordinate(0), tolerance).chain([1.0]) {
            let part = curve.part(std::mem::replace(&mut from, to), to);
            let floor = part.end().x > part.start().x;
            graphs.push(Graph { curve: if floor { part } else { part.reversed() }, floor });
        }
    }
    let mut lines: Vec<f64> = graphs.iter().flat_map(|g| [g.curve.start().x, g.curve.end().x]).collect();
    lines.sort_by(f64::total_cmp);
    lines.dedup_by(|next, kept| *next - *kept <= tolerance);
    let mut cells = Vec::new();
    for slab in lines.windows(2) {
        let x = slab[0] + 0.5 * (slab[1] - slab[0]);
        let crossing = graphs.iter().filter(|g| g.curve.start().x < x && x < g.curve.end().x);
        let mut stack: Vec<(f64, &Graph)> = crossing.map(|graph| (graph.height(x), graph)).collect();
        stack.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut winding = 0;
        for pair in stack.windows(2) {
            winding += if pair[0].1.floor { 1 } else { -1 };
            if pair[1].0 > pair[0].0 {
                (0..winding).for_each(|_| strip([pair[0].1, pair[1].1], [slab[0], slab[1]], tolerance, 0, &mut cells));
            }
        }
    }
    cells
}

/// The strip between a lower and an upper graph.
///
/// Near a vertical tangent, a height is not a smooth function of x. It is one of that curve's own parameter, so each
/// curve is tried as the `lead` that parametrises both.
fn strip(graphs: [&Graph; 2], [left, right]: [f64; 2], tolerance: f64, depth: usize, cells: &mut Vec<Patch>) {
    let fit = |lead: usize| {
        let (from, to) = (graphs[lead].parameter(left), graphs[lead].parameter(right));
        let both = |t: f64| {
            let point = graphs[lead].curve.at(from + (to - from) * t);
            let other = graphs[1 - lead].height(point.x);
            if lead == 0 { Point::new(point.x, point.y, other) } else { Point::new(point.x, other, point.y) }
        };
        // What counts is the area between the fit and the curve, so a narrow strip may be coarse.
        Curve::fit_one(both, tolerance * 2f64.powi(depth as i32))
    };
    let best = match [fit(0), fit(1)] {
        [Ok(a), Ok(b)] => std::cmp::min_by_key(a, b, Curve::degree),
        [Ok(curve), _] | [_, Ok(curve)] => curve,
        [Err(curve), _] if depth == MAX_HALVINGS => curve,
        _ => {
            let middle = 0.5 * (left + right);
            strip(graphs, [left, middle], tolerance, depth + 1, cells);
            return strip(graphs, [middle, right], tolerance, depth + 1, cells);
        }
    };
    let row = |k: usize| best.points.iter().map(move |p| Point::new(p.x, p[k], 0.0));
    cells.push(Patch { degree: [best.degree(), 1], points: row(1).chain(row(2)).collect::<SmallVec<_>>() });
}
