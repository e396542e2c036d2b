//! Every shipped config runs, on its coarser grids, and meets its expectations.

use plica::summary::Summary;
use std::path::Path;

fn run(name: &str, settings: &[(&str, &str)]) -> Summary {
    let options = settings.iter().fold(plica::Options::default(), |options, (key, value)| options.set(key, value));
    let summary =
        plica::run(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("configs/{name}.toml")), &options).unwrap();
    assert!(summary.passed, "{summary}");
    summary
}

macro_rules! meet_their_expectations {
    ($($test:ident: $name:literal $(, $key:literal = $value:literal)*;)*) => {$(
        #[test]
        fn $test() {
            assert!(!run($name, &[("output.vtk", "none"), $(($key, $value)),*]).expectations.is_empty());
        }
    )*};
}

meet_their_expectations! {
    notch: "notch", "study.cells" = "[8, 16]";
    plate: "plate", "study.cells" = "[8, 16]";
    cylinder: "cylinder", "study.cells" = "[4, 8]";
    carved_cube: "carved-cube", "study.cells" = "[6, 12]";
    nafems_t2: "nafems-t2";
    nafems_t3: "nafems-t3";
    warm_up: "warm-up", "grid.cells" = "8";
    nafems_t4: "nafems-t4", "study.cells" = "[40]";
    torsion: "torsion", "study.cells" = "[64]";
    l_shape: "l-shape", "study.cells" = "[16, 32]";
    slit: "slit";
    heat_sink: "heat-sink", "study.cells" = "[36]";
    chip_package: "chip-package";
    iso_10211_roof: "iso-10211-roof", "study.cells" = "[256]";
    iso_10211_iron_bar: "iso-10211-iron-bar";
    capacitor: "capacitor", "study.cells" = "[12]";
    cylinder_seeds: "paper/cylinder-seeds", "study.cells" = "[4, 8]", "study.degree" = "[1, 2]";
    wedge: "paper/wedge", "study.cells" = "[1, 3]";
}

#[test]
fn folded_and_positive_cells_agree_given_enough_points() {
    for name in ["paper/notch-points", "paper/plate-points"] {
        let runs = run(name, &[("study.cells", "[16]"), ("study.extra_points", "[5]")]).runs;
        let (folded, positive) = runs.split_at(4);
        for (folded, positive) in folded.iter().zip(positive) {
            assert!(folded.quadrature.negative_weights > 0 && positive.quadrature.negative_weights == 0);
            let ratio = folded.errors.as_ref().unwrap().h1 / positive.errors.as_ref().unwrap().h1;
            assert!((ratio - 1.0).abs() < 0.05, "degree {}: {ratio}", folded.degree);
        }
    }
}

#[test]
fn the_seven_cells_have_one_negative_among_them() {
    let quadrature = run("paper/seven-cells", &[]).runs.remove(0).quadrature;
    assert_eq!((quadrature.cells, quadrature.points, quadrature.negative_weights), (7, 7000, 1000));
}
