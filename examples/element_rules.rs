//! Takes the rules of each element of a grid, as another immersed solver would, and checks the
//! divergence theorem with them.
//!
//!     cargo run --release --example element_rules

use plica::domain::{Domain, Scheme};

fn main() -> plica::Result<()> {
    let part = Domain::read(concat!(env!("CARGO_MANIFEST_DIR"), "/configs/carved-cube.toml"))?;
    let scheme = Scheme::for_degree(2).tolerance(1e-10);
    let cut = part.cut(part.bounds(), [8; 3], &scheme)?;

    // The field (x², y z, 0) and its divergence.
    let (mut sources, mut outflow) = (0.0, 0.0);
    for element in cut.elements() {
        sources += element.rule(&scheme)?.integrate(|[x, _, z]| 2.0 * x + z);
        outflow += element.boundary_rule(&scheme)?.integrate(|[x, y, z], normal| x * x * normal[0] + y * z * normal[1]);
    }
    println!(
        "{} of {} elements are cut",
        cut.elements().filter(|element| element.is_cut()).count(),
        cut.elements().count()
    );
    println!("sources {sources:.8}, outflow {outflow:.8}");
    Ok(())
}
