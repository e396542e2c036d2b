//! A smooth function, integrated with n points per direction on finer and finer grids.

use crate::plot::{Curve, Plot};
use crate::{Result, UNIT, domain};
use plica::domain::{Decomposition, Scheme};
use rayon::prelude::*;

/// Rates are taken from errors above this.
const ROUND_OFF: f64 = 1e-14;

/// In the plane z = 0, it is the paper's function for 2D.
fn integrand([x, y, z]: [f64; 3]) -> f64 {
    y.exp() * x.sin() * y.cos() * z.cos()
}

// The exact values are by the divergence theorem, with symbolic antiderivatives.
pub fn notch() -> Result<Plot> {
    let kinds = [("folded", Decomposition::Folded), ("J+", Decomposition::Positive)];
    refine("A smooth function on the spline notch", "notch", 0.514_611_108_748_241_2, 7, &kinds)
}

pub fn wedge() -> Result<Plot> {
    refine(
        "A smooth function on the Bézier wedge",
        "paper/wedge",
        0.258_448_637_067_352_8,
        6,
        &[("folded", Decomposition::Folded)],
    )
}

fn refine(title: &str, config: &str, exact: f64, halvings: u32, kinds: &[(&str, Decomposition)]) -> Result<Plot> {
    let domain = domain(config)?;
    let series: Vec<_> = (1..=4).flat_map(|n| kinds.iter().map(move |&(name, kind)| (n, name, kind))).collect();
    let curve = |&(n, name, _): &(usize, &str, _)| Curve {
        label: format!("n = {n}, {name}"),
        family: n,
        dashed: name == "J+",
        points: Vec::new(),
    };
    let mut curves: Vec<Curve> = series.iter().map(curve).collect();
    for cells in (1..=halvings).map(|k| 2usize.pow(k)) {
        let cut = domain.cut(UNIT, [cells; 3], &Scheme::with_points(1).tolerance(1e-14))?;
        let elements: Vec<_> = cut.elements().collect();
        for (&(n, _, kind), curve) in series.iter().zip(&mut curves) {
            let scheme = Scheme::with_points(n).decomposition(kind);
            let terms: Vec<f64> = elements
                .par_iter()
                .map(|element| Ok(element.rule(&scheme)?.integrate(integrand)))
                .collect::<Result<_>>()?;
            // Summing in groups keeps the round-off of many elements small.
            let sum: f64 = terms.chunks(256).map(|group| group.iter().sum::<f64>()).sum();
            curve.points.push((1.0 / cells as f64, (sum / exact - 1.0).abs()));
        }
    }
    let notes =
        curves.iter().filter_map(|curve| Some(format!("{}: rate {:.1}", curve.label, slope(&curve.points)?))).collect();
    Ok(Plot { title: title.into(), axes: ["element size", "relative error"], logarithmic: [true; 2], curves, notes })
}

/// The least-squares slope of the logarithms.
fn slope(points: &[(f64, f64)]) -> Option<f64> {
    let logs: Vec<(f64, f64)> =
        points.iter().take_while(|point| point.1 > ROUND_OFF).map(|(h, error)| (h.ln(), error.ln())).collect();
    let mean = logs.iter().map(|point| point.0).sum::<f64>() / logs.len() as f64;
    let moment = |pick: fn(&(f64, f64)) -> f64| logs.iter().map(|point| (point.0 - mean) * pick(point)).sum::<f64>();
    (logs.len() >= 2).then(|| moment(|point| point.1) / moment(|point| point.0))
}
