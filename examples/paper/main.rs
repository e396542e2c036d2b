//! The integration experiments of Antolin, Wei and Buffa, "Robust Numerical Integration on Curved
//! Polyhedra Based on Folded Decompositions". Each prints a table and draws `output/paper/NAME.svg`.
//!
//!     cargo run --release --example paper            # all of them
//!     cargo run --release --example paper -- smooth-2d

mod bernstein;
mod plot;
mod seven_cells;
mod smooth;

use plica::domain::Domain;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;
type Experiment = fn() -> Result<plot::Plot>;

const EXPERIMENTS: [(&str, Experiment); 7] = [
    ("bernstein-notch", bernstein::notch),
    ("bernstein-arc", bernstein::arc),
    ("bernstein-wedge", bernstein::wedge),
    ("exactness", bernstein::exactness),
    ("smooth-2d", smooth::notch),
    ("smooth-3d", smooth::wedge),
    ("seven-cells", seven_cells::volumes),
];

/// All the paper's grids span the unit square or cube.
const UNIT: [[f64; 3]; 2] = [[0.0; 3], [1.0; 3]];

fn domain(config: &str) -> Result<Domain> {
    Ok(Domain::read(format!("{}/configs/{config}.toml", env!("CARGO_MANIFEST_DIR")))?)
}

fn main() -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|name| EXPERIMENTS.iter().all(|known| known.0 != *name)) {
        return Err(
            format!("no experiment {unknown}; there are {}", EXPERIMENTS.map(|known| known.0).join(", ")).into()
        );
    }
    // The threads go to the seeds, not into each small product.
    faer::set_global_parallelism(faer::Par::Seq);
    std::fs::create_dir_all("output/paper")?;
    for (name, experiment) in
        EXPERIMENTS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name))
    {
        let (plot, path) = (experiment()?, format!("output/paper/{name}.svg"));
        plot.draw(&path)?;
        println!("{plot}Drawn in {path}\n");
    }
    Ok(())
}
