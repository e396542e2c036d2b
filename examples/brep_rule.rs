//! Takes one quadrature rule for a whole part, and finds its volume, centroid and moment of inertia.
//!
//!     cargo run --release --example brep_rule [FILE]

use plica::domain::{Domain, Scheme};

fn main() -> plica::Result<()> {
    let default = concat!(env!("CARGO_MANIFEST_DIR"), "/configs/shapes/heat-sink.step");
    let part = Domain::read(std::env::args().nth(1).as_deref().unwrap_or(default))?;
    let rule = part.rule(&Scheme::for_degree(2).tolerance(1e-10))?;

    let volume = rule.integrate(|_| 1.0);
    let centroid = [0, 1, 2].map(|axis| rule.integrate(|point| point[axis]) / volume);
    let inertia = rule.integrate(|[x, y, _]| (x - centroid[0]).powi(2) + (y - centroid[1]).powi(2));
    println!("{} cells, {} points", rule.cells, rule.points.len());
    println!("volume {volume:.6}, centroid {centroid:.6?}, moment of inertia about z {inertia:.6}");
    Ok(())
}
