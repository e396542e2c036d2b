//! Runs a config from Rust, for several radii of its hole, and prints the finest errors.
//!
//!     cargo run --release --example run_config

fn main() -> plica::Result<()> {
    for radius in [0.2, 0.5, 0.8] {
        let options = plica::Options::default().set("parameters.radius", radius).set("study.degree", "[3]");
        let summary = plica::run(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/plate.toml"), &options)?;
        if let Some((errors, rates)) = summary.runs.last().and_then(|run| run.errors.as_ref().zip(run.rates.as_ref())) {
            println!("radius {radius}: L2 error {:.2e} at rate {:.2}", errors.l2, rates.l2);
        }
    }
    Ok(())
}
