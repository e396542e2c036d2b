//! Divides one part of a boundary along some cuts, labels the cells, and joins those that are labelled alike.

use super::arrangement::{Arrangement, Cut};
use super::shell::{Form, Part, Sample, interior};
use super::tile::{self, Tile};
use super::wire::Wire;
use crate::geometry::{Sheet, Trim, region};
use std::borrow::Cow;
use std::collections::BTreeMap;

/// Where a part is to be divided. More cuts than are needed do no harm.
#[derive(Clone, Default)]
pub(super) struct Cuts {
    /// Of a sheet or a facet.
    trims: Vec<Cut>,
    /// Parameters of a curve.
    stops: Vec<f64>,
    /// The least of the stops'.
    tolerance: Option<f64>,
}

impl Cuts {
    pub fn add_trims(&mut self, trims: impl IntoIterator<Item = Trim>, tolerance: f64) {
        self.trims.extend(trims.into_iter().map(|trim| Cut { trim, tolerance }));
    }

    pub fn add_stops(&mut self, stops: impl IntoIterator<Item = f64>, tolerance: f64) {
        self.stops.extend(stops);
        self.tolerance = Some(self.tolerance.map_or(tolerance, |least| least.min(tolerance)));
    }

    pub fn extend(&mut self, other: Self) {
        self.trims.extend(other.trims);
        if let Some(tolerance) = other.tolerance {
            self.add_stops(other.stops, tolerance);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.trims.is_empty() && self.stops.is_empty()
    }
}

/// The pieces of a part with their labels, which depend on a few points inside each cell.
/// `is_near` tells whether the labels may differ at all, though nothing cuts it.
/// A part whose cells are all labelled alike stays as it is.
pub(super) fn divide<'a, L: Ord + Copy>(
    part: &'a Part,
    cuts: Cuts,
    is_near: impl Fn() -> bool,
    mut label: impl FnMut(&[Sample]) -> L,
) -> Vec<(L, Form<'a>)> {
    let pieces = match (!cuts.is_empty() || (is_near() && part.form.is_scattered())).then(|| (part.wire(), part.tile()))
    {
        Some((Some(wire), _)) => of_curve(wire, cuts, &mut label),
        Some((_, Some(tile))) => of_sheet(tile, cuts, &mut label),
        _ => Vec::new(),
    };
    match pieces.first() {
        Some(first) if pieces.iter().any(|piece| piece.0 != first.0) => pieces,
        Some(first) => vec![(first.0, part.form.borrowed())],
        None => {
            let mut samples = part.form.samples();
            samples
                .extend(samples.is_empty().then(|| Sample { point: part.form.points()[0], normal: [0.0; 3].into() }));
            vec![(label(&samples), part.form.borrowed())]
        }
    }
}

fn of_curve<'a, L: Ord + Copy>(wire: &Wire, cuts: Cuts, mut label: impl FnMut(&[Sample]) -> L) -> Vec<(L, Form<'a>)> {
    let form = |from: f64, to: f64| Form::Curve(Cow::Owned(wire.curve.part(from, to)));
    let labelled = |span: [f64; 2]| {
        let samples = form(span[0], span[1]).samples();
        (!samples.is_empty()).then(|| (label(&samples), span))
    };
    let spans: Vec<_> =
        wire.stretches(cuts.stops, cuts.tolerance.unwrap_or(0.0)).into_iter().filter_map(labelled).collect();
    spans.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, form(run[0].1[0], run[run.len() - 1].1[1]))).collect()
}

fn of_sheet<'a, L: Ord + Copy>(tile: &Tile, cuts: Cuts, mut label: impl FnMut(&[Sample]) -> L) -> Vec<(L, Form<'a>)> {
    let (map, patch) = (Arrangement::new(tile, cuts.trims), tile.patch());
    let mut groups = BTreeMap::<L, Vec<usize>>::new();
    for halves in map.cells() {
        let inner = interior(&map.region(&halves), &tile.speeds);
        if inner.first().is_some_and(|&uv| region::winding(&tile.region, uv) > 0) {
            let samples: Vec<Sample> =
                inner.iter().map(|&uv| Sample { point: patch.at(uv), normal: tile::normal(patch, uv) }).collect();
            groups.entry(label(&samples)).or_default().extend(halves);
        }
    }
    let sheet = |(label, halves): (L, Vec<usize>)| {
        Some((label, Form::Sheet(Cow::Owned(Sheet::narrowed(patch, map.region(&halves))?))))
    };
    groups.into_iter().filter_map(sheet).collect()
}
