//! Bodies of different materials, and the contacts between them.

use crate::workspace::{Workspace, assert_close, assert_says, last_run};
use std::f64::consts::PI;

/// Three tilted slabs in series.
const STACK: &str = "
parameters = { k = 3, t = 0.1, R = 0, gap = 0, s = 'x * cos(pi/9) + y * sin(pi/9)' }
geometry.bodies = { Left = 'a', pad = 'b', right = 'c' }
geometry.shapes.a.box = { min = ['-0.4 - gap', 0], max = ['-gap', 1] }
geometry.shapes.b.box = { min = [0, 0], max = ['t', 1] }
geometry.shapes.c.box = { min = ['t', 0], max = ['t + 0.5', 1] }
geometry.rotate.degrees = 20
grid.cells = 7
problem.conductivity = 2
material = [{ name = 'left', on = ['l*T'] }, { name = 'pad', on = [2], conductivity = 'k' }, { name = 'right' }]
contact = [{ name = 'joint', between = ['pad', 'left'], resistance = 'R', gap = '2 * gap' }]
boundary = [{ name = 'hot', where = 's == -0.4 - gap', dirichlet = 301 }, { where = 's == t + 0.5', dirichlet = 300 }]";

#[test]
fn resistances_add_up_at_any_contrast_with_either_solver() {
    for [k, t, resistance, gap] in
        [[3.0, 0.1, 0.0, 0.0], [2e8, 0.1, 0.5, 0.0], [2e-8, 1e-4, 0.0, 0.0], [3.0, 0.1, 1e-9, 0.01]]
    {
        let flow = 1.0 / (0.45 + t / k + resistance);
        for method in ["direct", "iterative"] {
            let values = [("k", k), ("t", t), ("R", resistance), ("gap", gap)]
                .map(|(name, value)| format!("parameters.{name}={value:e}"));
            let method = format!("solver.method={method}");
            let run = last_run(STACK, &[&values[0], &values[1], &values[2], &values[3], &method]);
            assert_close(&run["flux"]["hot"], flow, 1e-4 * flow);
            assert_close(&run["flux"]["joint"], -flow, 1e-4 * flow);
            assert_close(&run["materials"]["left"]["mean"], 301.0 - 0.1 * flow, 1e-5);
            assert_close(&run["materials"]["pad"]["volume"], t, 1e-9);
        }
    }
}

#[test]
fn a_heated_core_passes_its_power_through_a_curved_contact() {
    let config = "
        geometry.bodies = { core = 'a', sleeve = 'b' }
        geometry.shapes = { a.disk = { center = [0, 0], radius = 0.4 }, b.disk = { center = [0, 0], radius = 1 } }
        basis.degree = 3
        problem.conductivity = 2
        material = [{ name = 'core', at = [0, 0], conductivity = 50, power = 7 }, { name = 'sleeve' }]
        contact = [{ name = 'fit', between = ['core', 'sleeve'], resistance = 0.3 }]
        boundary = [{ dirichlet = 0 }]
        refine = [{ at = [0.4, 0], size = 0.02 }]";
    let run = last_run(config, &[]);
    assert_close(&run["flux"]["fit"], 7.0, 1e-7);
    assert_close(&run["materials"]["core"]["mean"], 7.0 / (2.0 * PI) * (0.005 + 0.75 - 0.4f64.ln() / 2.0), 1e-5);
}

#[test]
fn a_heated_grain_of_any_conductivity_floats_at_its_level() {
    let config = "
        geometry.bodies = { grain = 'a', shell = 'b' }
        geometry.shapes.a.sphere = { center = [0, 0, 0], radius = 0.5 }
        geometry.shapes.b.sphere = { center = [0, 0, 0], radius = 1 }
        grid.cells = 12
        problem = {}
        material = [{ name = 'grain', on = 1, conductivity = 1e9, power = 1 }]
        boundary = [{ name = 'skin', dirichlet = 0 }]";
    for method in ["solver.method=direct", "solver.method=iterative"] {
        let run = last_run(config, &[method]);
        assert_close(&run["materials"]["grain"]["mean"], 0.25 / PI, 1e-4);
        assert_close(&run["flux"]["skin"], -1.0, 1e-4);
    }
}

#[test]
fn a_tensor_turns_the_flux() {
    let config = "
        geometry = { solid = 'a', shapes.a.disk = { center = [0, 0], radius = 1 } }
        problem = { conductivity = [[2, 1], [1, 3]], source = -2 }
        boundary = [{ region = 'x <= 0', dirichlet = 'x * y' }, { neumann = '(2*y + x) * nx + (y + 3*x) * ny' }]
        probes.p = [0.6, 0.5]";
    assert_close(&last_run(config, &[])["probes"]["p"], 0.3, 1e-6);
}

#[test]
fn data_that_cannot_hold_is_refused_with_its_place() {
    for (setting, words) in [
        ("material.left.on=nut", "no body is named `nut`"),
        ("material.left={ name = 'left', at = [[9, 9]] }", "no body holds the point (9, 9)"),
        ("contact.joint.between=['left', 'right']", "no body of `left` touches one of `right`"),
        ("contact.joint.between=['left', 'rihgt']", "no [[material]] is named `rihgt`"),
        ("material.pad.conductivity=[[1, 2], [2, 1]]", "conductivity: must be positive definite"),
        ("material.pad.conductivity=[[1, 0.5], [0, 1]]", "must be symmetric"),
        ("material.pad.conductivity=[1, 2, 3]", "the geometry is 2D"),
    ] {
        assert_says(&Workspace::new(STACK).run(2, &[setting]).err, words);
    }
}
