use super::{Boundary, Discrete, Equation, Probing, Rules, System};
use crate::config::{Condition, Config, Datum};
use crate::embed::{CutOptions, Embedding, Grid};
use crate::expr::{Expr, Var};
use crate::spline::Space;
use std::ops::Range;
use std::path::Path;

/// Laplace's operator on two thin, tilted plates, whose functions are split and have gaps between them.
fn with_slabs(check: impl FnOnce(&Space, &dyn Fn(Range<usize>) -> System)) {
    let text = "
        geometry.solid = 'a + b'
        geometry.shapes.a.box = { min = [0, 0, 0], max = [1, 1, 0.02] }
        geometry.shapes.b.box = { min = [0, 0, 0.1], max = [1, 0.6, 0.3] }
        geometry.rotate = { degrees = 50, axis = [1, 2, 0.3] }";
    let config = Config::parse(text, Path::new("plates"), &[]).unwrap();
    let brep = crate::import::load(&config.geometry, &config.folder).unwrap();
    let options = CutOptions {
        tolerance: 1e-10,
        geometry_degree: None,
        straighten: false,
        stabilized: true,
        keep_outlines: false,
    };
    let embedding =
        Embedding::new(&brep, Grid { dimension: 3, bounds: brep.bounds(), cells: [9; 3] }, &options).unwrap();
    let (space, probing) = (Space::new(&embedding, 2, true), Probing::new(&embedding, 2, 1e-10));
    let datum = |expr: Expr| Datum { expr, place: String::new() };
    let equation = Equation {
        conductivity: probing.on_boundary(&datum(Expr::constant(1.0))),
        reaction: probing.in_volume(&datum(Expr::constant(2.0))),
        source: probing.in_volume(&datum(Expr::var(Var::X))),
        exact: None,
        conditions: vec![Boundary::new(&Condition::Neumann(datum(Expr::constant(1.0))), false, &probing)],
        condition_of_face: vec![Some(0); brep.faces.len()],
        stabilized: true,
    };
    let (rules, bodies) =
        (Rules { embedding: &embedding, folding: None, points: None, tolerance: 1e-10 }, embedding.bodies(0));
    assert_eq!(bodies.count, 2);
    let problem = Discrete { space: &space, equation: &equation, rules: &rules, bodies: &bodies };
    check(&space, &|layers| System::slab(problem, layers, None).unwrap());
}

#[test]
fn the_matrix_is_symmetric_and_takes_a_constant_to_the_reaction() {
    with_slabs(|space, assemble| {
        let System { operator, masses, .. } = assemble(0..space.lattice.shape[2]);
        assert!((masses.iter().sum::<f64>() - 0.14).abs() < 1e-12);
        for (row, mass) in masses.iter().enumerate() {
            let mut sum = 0.0;
            operator.visit_row(row, |column, value| {
                sum += value;
                assert!((operator.stored.get(column, row).unwrap() - value).abs() < 1e-14);
            });
            assert!((sum - 2.0 * mass).abs() < 1e-13);
        }
    });
}

#[test]
fn a_slab_has_the_rows_and_loads_of_the_whole() {
    with_slabs(|space, assemble| {
        let (whole, slab) = (assemble(0..space.lattice.shape[2]), assemble(4..7));
        assert!(slab.operator.stored.nnz() < whole.operator.stored.nnz());
        for row in space.lattice.slab(4..7) {
            let ((columns, values), (all_columns, all_values)) =
                (slab.operator.stored_row(row), whole.operator.stored_row(row));
            assert_eq!(columns, all_columns);
            assert!(values.iter().zip(all_values).all(|(a, b)| (a - b).abs() < 1e-14));
            assert!((slab.load[row] - whole.load[row]).abs() < 1e-15);
        }
    });
}
