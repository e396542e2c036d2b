//! Local refinement, and conditions on parts of faces.

use crate::workspace::{Workspace, assert_close, assert_says, last_run};
use std::f64::consts::PI;

const WIRE: &str = "
geometry.solid = 'air - wire'
geometry.shapes = { air.disk = { center = [0, 0], radius = 1 }, wire.disk = { center = [0, 0], radius = 'a' } }
parameters = { a = 1e-6 }
grid.cells = 9
problem = {}
boundary = [{ name = 'wire', on = ['wire'], dirichlet = 1 }, { dirichlet = 0 }]
refine = [{ on = ['wire'], size = 'a / 2' }]";

const BLOCK: &str = "
geometry = { solid = 'block', shapes.block.box = { min = [0, 0, 0], max = [1, 1, 0.5] } }
grid.cells = 6
problem = {}
boundary = [
    { name = 'spot', where = 'z == 0.5', region = 'hypot(x - 0.37, y - 0.58) <= 1e-3', flow = 4 },
    { name = 'base', where = 'z == 0', robin = { coefficient = 2, ambient = 20 } },
]";

#[test]
fn iterations_do_not_grow_with_the_levels() {
    let counts = [1e-2, 1e-6].map(|radius: f64| {
        let run =
            last_run(WIRE, &[&format!("parameters.a={radius}"), "solver.method=iterative", "solver.tolerance=1e-8"]);
        assert_close(&run["flux"]["wire"], -2.0 * PI / radius.ln(), 1e-3);
        assert_eq!(run["levels"], (4.0 / 9.0 / radius).log2().ceil() as u64 + 1);
        run["solver"]["iterations"].as_u64().unwrap()
    });
    assert!(counts[0] > 0 && counts[1] <= counts[0] + 3, "{counts:?}");
}

#[test]
fn a_polynomial_is_reproduced_across_levels_at_any_degree() {
    let config = "
        geometry = { solid = 'a', shapes.a.cylinder = { from = [0, 0, 0], to = [1, 0.7, 0.4], radius = 0.3 } }
        grid.cells = 4
        problem.exact = '1 + x - 2*y + 3*z'
        quadrature.tolerance = 1e-9
        boundary = [{ on = [1], dirichlet = 'exact' }, { neumann = 'exact' }]
        refine = [{ where = 'x + y < 0.2', size = 0.1 }]";
    for (degree, method) in [(1, "iterative"), (2, "iterative"), (3, "direct")] {
        let run = last_run(config, &[&format!("basis.degree={degree}"), &format!("solver.method={method}")]);
        assert_eq!((&run["levels"], &run["solver"]["method"]), (&3.into(), &method.into()));
        assert_close(&run["errors"]["h1_relative"], 0.0, 1e-6);
    }
}

#[test]
fn a_region_far_smaller_than_an_element_has_its_area_and_its_flow() {
    let run = last_run(BLOCK, &[]);
    assert_close(&run["boundaries"]["spot"]["area"], PI * 1e-6, 1e-11);
    // The default tolerance of the quadrature is 1e-6 here.
    assert_close(&run["flux"]["base"], -4.0, 4e-6);
    assert_close(&run["boundaries"]["base"]["mean"], 22.0, 2e-6);
}

#[test]
fn an_equipotential_passes_on_what_flows_in() {
    let config = "
        geometry = { solid = 'b - a', shapes = { a.disk = { center = [0, 0], radius = 1 }, b.disk = { center = [0, 0], radius = 2 } } }
        basis.degree = 3
        problem.conductivity = 5
        boundary = [{ name = 'core', on = ['a'], equipotential = { flow = 7 } }, { name = 'rim', dirichlet = 300 }]";
    for method in ["direct", "iterative"] {
        let run = last_run(config, &[&format!("solver.method={method}")]);
        assert_close(&run["boundaries"]["core"]["mean"], 300.0 + 7.0 * 2f64.ln() / (10.0 * PI), 1e-5);
        assert_close(&run["flux"]["core"], 7.0, 1e-7);
        assert_close(&run["flux"]["rim"], -7.0, 1e-5);
    }
}

#[test]
fn a_selection_that_cannot_be_met_is_refused_with_its_place() {
    for (setting, words) in [
        ("boundary.spot.region=x > 5", "region: \"x > 5\" holds no part"),
        ("refine=[{ at = [2, 0, 0], size = 0.01 }]", "refine[1]: the point (2, 0, 0) lies outside"),
        ("refine=[{ where = 'x > 5', size = 0.01 }]", "refine[1]: \"x > 5\" holds no part"),
        ("refine=[{ where = 'x < 5', size = 1e-5 }]", "GB of memory"),
        ("refine=[{ size = 1 }]", "needs one of"),
        ("boundary.spot.flow=x", "is a total"),
    ] {
        assert_says(&Workspace::new(BLOCK).run(2, &[setting]).err, words);
    }
}
