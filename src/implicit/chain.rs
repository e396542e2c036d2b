//! Boundaries whose curves remember what they are parts of, so that subdivision can be undone exactly.

use crate::geometry::region::{self, Link};
use crate::geometry::{Trim, Uv, between, bits};
use crate::sets::Sets;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use std::rc::Rc;

/// A curve as it was before any clipping.
struct Source {
    trim: Trim,
    /// Its place in the undivided sheet's boundary, if it is from there.
    original: Option<usize>,
}

/// A part of a curve, in either direction.
#[derive(Clone)]
pub(super) struct Edge {
    pub trim: Trim,
    source: Rc<Source>,
    /// The source's parameters at the start and at the end.
    span: [f64; 2],
}

impl Edge {
    pub fn whole(trim: Trim, original: Option<usize>) -> Self {
        Self { trim: trim.clone(), source: Rc::new(Source { trim, original }), span: [0.0, 1.0] }
    }

    pub fn original(&self) -> Option<usize> {
        self.source.original
    }

    /// Its ends depend only on the source and the parameters, so equal parameters give the same point bit for bit.
    fn of(source: &Rc<Source>, span @ [from, to]: [f64; 2]) -> Self {
        let trim = if from < to {
            source.trim.part(from, to)
        } else if to < from {
            source.trim.part(to, from).reversed()
        } else {
            Trim::line(source.trim.at(from), source.trim.at(to))
        };
        Self { trim, source: source.clone(), span }
    }
}

impl Link for Edge {
    fn new(trim: Trim) -> Self {
        Self::whole(trim, None)
    }

    fn trim(&self) -> &Trim {
        &self.trim
    }

    fn part(&self, a: f64, b: f64) -> Self {
        Self::of(&self.source, [a, b].map(|t| between(self.span, t)))
    }

    fn reversed(self) -> Self {
        Self { trim: self.trim.reversed(), source: self.source, span: [self.span[1], self.span[0]] }
    }
}

/// The boundaries of two regions that tile a sheet, from those of their pieces.
///
/// Both stay closed. New curves shorter than `tiny` shrink to a point, and a region that narrow is left empty.
pub(super) fn assemble(pieces: [Vec<Edge>; 2], tiny: f64) -> [Vec<Edge>; 2] {
    let mut sides = pieces.map(sum);
    let shapes = sides.each_ref().map(|edges| {
        let region: Vec<Trim> = edges.iter().map(|edge| edge.trim.clone()).collect();
        (region::area(&region).abs(), region.iter().map(length).sum::<f64>())
    });
    let lesser = usize::from(shapes[1].0 < shapes[0].0);
    if sides.iter().all(|side| !side.is_empty()) && shapes[lesser].0 <= tiny * shapes[lesser].1 {
        let sliver = std::mem::take(&mut sides[lesser]);
        sides[1 - lesser].extend(sliver);
        return sides.map(sum);
    }
    collapse(&mut sides, tiny);
    sides
}

/// The length of the control polygon, which is at least the curve's.
fn length(trim: &Trim) -> f64 {
    trim.points.windows(2).map(|pair| (pair[1] - pair[0]).norm()).sum()
}

/// Adds up edges as a chain: opposite parts of a curve cancel, and consecutive ones join.
fn sum(edges: Vec<Edge>) -> Vec<Edge> {
    let mut by_source: IndexMap<*const Source, Vec<&Edge>, FxBuildHasher> = IndexMap::default();
    edges.iter().for_each(|edge| by_source.entry(Rc::as_ptr(&edge.source)).or_default().push(edge));
    let mut total = Vec::new();
    for parts in by_source.values() {
        let mut steps: Vec<(f64, i32)> =
            parts.iter().flat_map(|edge| [(edge.span[0], 1), (edge.span[1], -1)]).collect();
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut from, mut count) = (0.0, 0i32);
        for group in steps.chunk_by(|a, b| a.0 == b.0) {
            let (to, change) = (group[0].0, group.iter().map(|step| step.1).sum::<i32>());
            if change != 0 {
                let span = if count > 0 { [from, to] } else { [to, from] };
                total.extend((0..count.abs()).map(|_| Edge::of(&parts[0].source, span)));
                (from, count) = (to, count + change);
            }
        }
    }
    total
}

/// Two boxes find slightly different points where a border crosses the line between them. This joins those.
fn collapse(sides: &mut [Vec<Edge>; 2], tiny: f64) {
    let is_speck = |edge: &Edge| edge.original().is_none() && length(&edge.trim) <= tiny;
    // The first vertex of a set stays in place, so those on the sheet's own boundary come first.
    let (old, new): (Vec<&Edge>, Vec<&Edge>) = sides.iter().flatten().partition(|edge| edge.original().is_some());
    let ends = old.iter().chain(&new).flat_map(|edge| [edge.trim.start(), edge.trim.end()]);
    let vertices: IndexMap<[u64; 2], Uv, FxBuildHasher> = ends.map(|point| (bits(point), point)).collect();
    let numbers = |trim: &Trim| {
        [trim.start(), trim.end()].map(|point| vertices.get_index_of(&bits(point)).expect("every end is a vertex"))
    };
    let mut sets = Sets::new(vertices.len());
    new.iter().filter(|edge| is_speck(edge)).map(|edge| numbers(&edge.trim)).for_each(|[a, b]| sets.join(a, b));
    for edges in sides {
        edges.retain_mut(|edge| {
            let (speck, [start, end]) = (is_speck(edge), numbers(&edge.trim).map(|k| vertices[sets.root(k)]));
            edge.trim = edge.trim.clone().with_ends(start, end);
            !speck && (start != end || length(&edge.trim) > tiny)
        });
    }
}
