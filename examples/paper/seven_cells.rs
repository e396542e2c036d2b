//! The cube less a cylinder as one element, with pyramids to a seed inside the bore.

use crate::plot::{Curve, Plot};
use crate::{Result, domain};
use plica::domain::{Scheme, Seed};

pub fn volumes() -> Result<Plot> {
    const POINTS: usize = 10;
    let domain = domain("paper/seven-cells")?;
    let rule = domain.rule(&Scheme::with_points(POINTS).seed(Seed::At([0.0, 0.0, 0.3])))?;
    let cube = domain.bounds()[1][0].powi(3);
    let cells: Vec<f64> =
        rule.weights.chunks(POINTS.pow(3)).map(|weights| weights.iter().sum::<f64>() / cube).collect();
    let running = cells.iter().scan(0.0, |sum, cell| {
        *sum += cell;
        Some(*sum)
    });
    let curve = |family: usize, label: &str, values: Vec<f64>| Curve {
        label: label.into(),
        family,
        dashed: family == 0,
        points: (1..).map(f64::from).zip(values).collect(),
    };
    let miss = cells.iter().sum::<f64>() - (1.0 - std::f64::consts::PI * 0.65 * 0.65 / 4.0);
    let notes = vec![format!("{} cells, whose sum misses the closed form by {:.0e}", rule.cells, miss.abs())];
    let curves = vec![curve(0, "the cell", cells.clone()), curve(1, "the sum so far", running.collect())];
    Ok(Plot {
        title: "Seven cells".into(),
        axes: ["cell", "signed volume, in cubes"],
        logarithmic: [false; 2],
        curves,
        notes,
    })
}
