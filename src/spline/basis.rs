//! B-splines of maximal smoothness on equal elements of an interval, with repeated end knots.

use crate::kernels::{LANES, Lanes, Sampled, Table, unrolled};
use crate::linear::Band;
use crate::quadrature::gauss;

/// The highest degree of the B-splines.
pub(crate) const MAX_DEGREE: usize = 8;

/// The coefficients of one function after another.
pub(super) type Series = [[f64; MAX_DEGREE + 2]; MAX_DEGREE + 1];

/// Values, and then slopes, of one function after another.
type Samples = [[Lanes; MAX_DEGREE + 1]; 2];

/// In x P(a), the share of P(a + 1). The rest is P(a - 1).
const RISING: [f64; MAX_DEGREE + 2] = {
    let (mut shares, mut a) = ([0.0; MAX_DEGREE + 2], 0);
    while a < shares.len() {
        shares[a] = (a + 1) as f64 / (2 * a + 1) as f64;
        a += 1;
    }
    shares
};

/// The functions of one axis. Element `e` carries those from `e` to `e + degree`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Basis {
    pub degree: usize,
    pub cells: usize,
    /// The length of an element; 1 for the third axis of a planar model.
    pub spacing: f64,
}

impl Basis {
    pub fn len(&self) -> usize {
        self.cells + self.degree
    }

    /// The elements on which a function lives.
    pub fn support(&self, function: usize) -> std::ops::Range<usize> {
        function.saturating_sub(self.degree)..(function + 1).min(self.cells)
    }

    /// The first element that carries the same polynomials. Only those near the ends differ.
    pub fn model(&self, element: usize) -> usize {
        let first = self.degree.saturating_sub(1);
        if element >= first && element + first < self.cells { first } else { element }
    }

    /// Numbers the elements' models from 0 without gaps.
    pub fn model_index(&self, element: usize) -> usize {
        let (first, model) = (self.degree.saturating_sub(1), self.model(element));
        if model > first { model - self.cells.saturating_sub(2 * first + 1) } else { model }
    }

    /// The two-scale relation: how much of a function of the `fine` basis, on half the spacing, is in each of an
    /// element's functions. The fine function must live on that element.
    ///
    /// These are the blossoms at its knots, by the Oslo algorithm (Cohen, Lyche and Riesenfeld 1980).
    pub(super) fn shares(&self, element: usize, fine: &Self, function: usize) -> [f64; MAX_DEGREE + 1] {
        let (p, knot) = (self.degree, |k: usize| self.knot_from(element, k));
        let mut shares = [0.0; MAX_DEGREE + 1];
        shares[0] = 1.0;
        for order in 1..=p {
            let (t, mut carried) = (0.5 * fine.knot(function + order) - element as f64, 0.0);
            for (i, share) in shares[..order].iter_mut().enumerate() {
                let (left, right) = (knot(p + 1 + i - order), knot(p + 1 + i));
                let own = *share / (right - left);
                *share = carried + (right - t) * own;
                carried = (t - left) * own;
            }
            shares[order] = carried;
        }
        // No true share is below 2⁻⁸ by more than a small factor, so this removes round-off alone.
        shares.map(|share| if share < 1e-9 { 0.0 } else { share })
    }

    /// Knot `k`, in elements from the start.
    fn knot(&self, k: usize) -> f64 {
        k.saturating_sub(self.degree).min(self.cells) as f64
    }

    /// The knot that comes `k` after the first of an element's first function, in elements from that element.
    #[inline(always)]
    fn knot_from(&self, element: usize, k: usize) -> f64 {
        ((element + k).saturating_sub(self.degree).min(self.cells) as i64 - element as i64) as f64
    }

    /// The values and the slopes of an element's functions at some `t`, which runs from 0 to 1 across it.
    /// Beyond that, the element's polynomials are extended.
    fn at(&self, element: usize, t: &Lanes) -> Samples {
        let mut found = [[[0.0; LANES]; MAX_DEGREE + 1]; 2];
        self.evaluate(element, t, &mut found);
        found
    }

    /// The same, into zeros.
    fn evaluate(&self, element: usize, t: &Lanes, out: &mut Samples) {
        unrolled!(self.degree, [2, 3], |degree| Self { degree, ..*self }.recur_on_values(element, t, out));
    }

    #[inline(always)]
    fn recur_on_values(&self, element: usize, t: &Lanes, [values, slopes]: &mut Samples) {
        let (p, knot) = (self.degree, |k: usize| self.knot_from(element, k));
        values[0] = [1.0; LANES];
        // The recurrence of Cox and de Boor.
        for order in 1..p + 1 {
            let mut carried = [0.0; LANES];
            for i in 0..order {
                let (left, right) = (knot(p + 1 + i - order), knot(p + 1 + i));
                let (own, scale) = (values[i], 1.0 / (right - left));
                for l in 0..LANES {
                    values[i][l] = carried[l] + (right - t[l]) * own[l] * scale;
                    carried[l] = (t[l] - left) * own[l] * scale;
                }
                if order == p {
                    let scale = scale * p as f64 / self.spacing;
                    slopes[i + 1] = own.map(|value| value * scale);
                    (0..LANES).for_each(|l| slopes[i][l] -= slopes[i + 1][l]);
                }
            }
            values[order] = carried;
        }
    }

    /// The same at one `t`: a value and a slope for each function.
    pub(super) fn at_point(&self, element: usize, t: f64) -> [(f64, f64); MAX_DEGREE + 1] {
        let [values, slopes] = self.at(element, &[t; LANES]);
        std::array::from_fn(|k| (values[k][0], slopes[k][0]))
    }

    /// The element at which a function's upper or lower half starts, if that leaves out so many of its
    /// elements. `None` if its knot is no inner one of the interval.
    pub(super) fn beside_knot(&self, function: usize, left_out: usize, upper: bool) -> Option<usize> {
        let beside =
            if upper { (function + left_out).checked_sub(self.degree) } else { function.checked_sub(left_out) }?;
        (if upper { 1..self.cells } else { 0..self.cells - 1 }).contains(&beside).then_some(beside)
    }

    /// Which of an element's functions vanishes smoothly at the other end, and the multiple of it that has
    /// the value of function `own` at this end.
    pub(super) fn cancelling(&self, element: usize, own: usize, upper: bool) -> (usize, f64) {
        let [values, _] = self.at(element, &[f64::from(u8::from(upper)); LANES]);
        let other = if upper { self.degree } else { 0 };
        (other, values[own][0] / values[other][0])
    }

    /// An element's functions at the Gauss points of the stretch from `t = from` to `t = to`.
    pub fn sampled(&self, element: usize, [from, to]: [f64; 2], points: usize) -> Sampled {
        let nodes = &gauss::legendre(points).nodes;
        let mut groups = vec![[[[0.0; LANES]; MAX_DEGREE + 1]; 2]; points.div_ceil(LANES)];
        for (group, nodes) in groups.iter_mut().zip(nodes.chunks(LANES)) {
            let t = std::array::from_fn(|l| from + (to - from) * nodes.get(l).unwrap_or(&0.0));
            self.evaluate(element, &t, group);
        }
        let [value, slope] =
            [0, 1].map(|kind| Table::new(self.degree + 1, points, |i, q| groups[q / LANES][kind][i][q % LANES]));
        Sampled { value, slope }
    }

    /// The Legendre series of an element's functions (rows) on the stretch from `t = from` to `t = to`.
    pub fn series(&self, element: usize, stretch: [f64; 2]) -> Series {
        match self.degree {
            0..=3 => {
                unrolled!(self.degree, [2, 3], |degree| Self { degree, ..*self }.recur_on_series::<4>(element, stretch))
            }
            _ => self.recur_on_series::<{ MAX_DEGREE + 2 }>(element, stretch),
        }
    }

    /// With room for `N` terms.
    #[inline(always)]
    fn recur_on_series<const N: usize>(&self, element: usize, [from, to]: [f64; 2]) -> Series {
        let p = self.degree;
        let (middle, half) = (0.5 * (from + to), 0.5 * (to - from));
        let knot = |k: usize| self.knot_from(element, k) - middle;
        let mut series = [[0.0; MAX_DEGREE + 2]; MAX_DEGREE + 1];
        series[0][0] = 1.0;
        // The recurrence of Cox and de Boor, on series.
        for order in 1..p + 1 {
            let mut carried = [0.0; N];
            for (i, function) in series[..order].iter_mut().enumerate() {
                let (left, right) = (knot(p + 1 + i - order), knot(p + 1 + i));
                let (own, scale) = (*function, 1.0 / (right - left));
                let mut times_t = [0.0; N];
                for a in 0..N - 1 {
                    times_t[a] = (1.0 - RISING[a + 1]) * own[a + 1];
                }
                for a in 0..N - 1 {
                    times_t[a + 1] += RISING[a] * own[a];
                }
                for a in 0..N {
                    function[a] = carried[a] + right * scale * own[a] - half * scale * times_t[a];
                    carried[a] = half * scale * times_t[a] - left * scale * own[a];
                }
            }
            series[order][..N].copy_from_slice(&carried);
        }
        series
    }

    /// The integrals of an element's functions over it.
    pub fn integrals(&self, element: usize) -> Vec<f64> {
        self.series(element, [0.0, 1.0])[..=self.degree].iter().map(|series| series[0] * self.spacing).collect()
    }

    /// The mass and the stiffness matrix of the elements, by [`Self::model_index`].
    pub fn element_matrices(&self) -> Vec<[Table; 2]> {
        let (n, first) = (self.degree + 1, self.degree.saturating_sub(1));
        let weights = &gauss::legendre(n).weights;
        let gram = |f: &Table| {
            let [mut weighted, mut sums] = [[[0.0; MAX_DEGREE + 1]; MAX_DEGREE + 1]; 2];
            let (weighted, sums) = (&mut weighted.as_flattened_mut()[..n * n], &mut sums.as_flattened_mut()[..n * n]);
            for (i, row) in weighted.chunks_exact_mut(n).enumerate() {
                row.iter_mut().zip(f.row(i)).zip(weights).for_each(|((out, value), weight)| *out = value * weight);
            }
            f.apply(sums, weighted, 1);
            Table::new(n, n, |i, j| sums[i.max(j) * n + i.min(j)] * self.spacing)
        };
        let models = (0..self.cells.min(first + 1)).chain(self.cells.saturating_sub(first).max(first + 1)..self.cells);
        let sampled = models.map(|element| self.sampled(element, [0.0, 1.0], n));
        sampled.map(|sampled| [gram(&sampled.value), gram(&sampled.slope)]).collect()
    }

    /// The mass and the stiffness matrix of the whole interval.
    pub fn assembled(&self, models: &[[Table; 2]]) -> [Band; 2] {
        [0, 1].map(|kind| {
            let mut band = Band::zeros(self.len(), self.degree);
            for (element, matrices) in (0..self.cells).map(|element| (element, &models[self.model_index(element)])) {
                for i in 0..=self.degree {
                    matrices[kind]
                        .row(i)
                        .iter()
                        .enumerate()
                        .for_each(|(j, &entry)| band.add(element + i, element + j, entry));
                }
            }
            band
        })
    }

    /// Where each function's coefficient sits: as coefficients, these reproduce the coordinate.
    pub fn greville(&self) -> Vec<f64> {
        let mean = |i: usize| (1..=self.degree).map(|k| self.knot(i + k)).sum::<f64>() / self.degree.max(1) as f64;
        (0..self.len()).map(|i| mean(i) * self.spacing).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_series_has_the_functions_values_at_both_ends() {
        for (degree, element) in (1..=MAX_DEGREE).flat_map(|degree| [0, 2, 4].map(|element| (degree, element))) {
            let basis = Basis { degree, cells: 5, spacing: 0.5 };
            for (t, x) in [(0.2, -1.0), (0.7, 1.0)] {
                let [values, _] = basis.at(element, &[t; LANES]);
                for (series, value) in basis.series(element, [0.2, 0.7]).iter().zip(values) {
                    assert!((series.iter().rev().fold(0.0, |sum, term| sum * x + term) - value[0]).abs() < 1e-14);
                }
            }
        }
    }

    #[test]
    fn each_function_is_the_sum_of_its_children() {
        for (degree, cells) in (1..=MAX_DEGREE).flat_map(|degree| [1, 2, 5, 19].map(|cells| (degree, cells))) {
            let (coarse, fine) =
                (Basis { degree, cells, spacing: 1.0 }, Basis { degree, cells: 2 * cells, spacing: 0.5 });
            assert_eq!(coarse.element_matrices().len(), coarse.model_index(cells - 1) + 1);
            for child in 0..2 * cells {
                let [parents, _] = coarse.at(child / 2, &[0.5 * ((child % 2) as f64 + 0.3); LANES]);
                let [children, _] = fine.at(child, &[0.3; LANES]);
                for (own, parent) in parents[..=degree].iter().enumerate() {
                    let sum: f64 =
                        (0..=degree).map(|k| coarse.shares(child / 2, &fine, child + k)[own] * children[k][0]).sum();
                    assert!((sum - parent[0]).abs() < 1e-12, "{degree} {cells} {child}");
                }
            }
        }
    }

    #[test]
    fn the_functions_sum_to_one_and_reproduce_the_coordinate() {
        for (degree, cells) in (1..=MAX_DEGREE).flat_map(|degree| [1, 3, 20].map(|cells| (degree, cells))) {
            let basis = Basis { degree, cells, spacing: 0.5 };
            let greville = basis.greville();
            for element in 0..cells {
                let [values, slopes] = basis.at(element, &[0.3; LANES]);
                assert_eq!([values, slopes], basis.at(basis.model(element), &[0.3; LANES]));
                let row: Vec<(f64, f64)> =
                    values.iter().zip(&slopes).map(|(value, slope)| (value[0], slope[0])).collect();
                let sum = |term: &dyn Fn(usize) -> f64| (0..=degree).map(term).sum::<f64>();
                assert!((sum(&|i| row[i].0) - 1.0).abs() < 1e-14);
                assert!((sum(&|i| row[i].0 * greville[element + i]) - 0.5 * (element as f64 + 0.3)).abs() < 1e-13);
                assert!((sum(&|i| row[i].1 * greville[element + i]) - 1.0).abs() < 1e-12);
            }
        }
    }
}
