//! Prints the table of `docs/verification.md`: `cargo run --release --example verification`.

/// Each shipped config that has reference values, with their source.
const BENCHMARKS: [(&str, &str); 10] = [
    ("nafems-t2", "NAFEMS T2; the balance of the bar"),
    ("nafems-t3", "NAFEMS T3; the bar's Fourier series"),
    ("nafems-t4", "NAFEMS T4"),
    ("iso-10211-roof", "ISO 10211, case 2"),
    ("iso-10211-iron-bar", "ISO 10211, case 4"),
    ("torsion", "Weber's closed form"),
    ("capacitor", "two capacitors in series"),
    ("chip-package", "NGSolve, body-fitted"),
    ("heat-sink", "NGSolve, body-fitted"),
    ("warm-up", "the balance of energy"),
];

fn main() -> plica::Result<()> {
    println!("| config | source | result | plica, the reference and their distance |\n| --- | --- | --- | --- |");
    for (name, source) in BENCHMARKS {
        let summary =
            plica::run(format!("{}/configs/{name}.toml", env!("CARGO_MANIFEST_DIR")), &plica::Options::default())?;
        let last = summary.runs.last().map_or(0, |run| run.series);
        let mut heading = format!("`{name}` | {source}");
        for verdict in summary.expectations.iter().filter(|verdict| verdict.series == last) {
            let failed = if verdict.passed { "" } else { " **not met**" };
            println!(
                "| {} | `{}` | {}{failed} |",
                std::mem::replace(&mut heading, "|".into()),
                verdict.quantity,
                verdict.message
            );
        }
    }
    Ok(())
}
