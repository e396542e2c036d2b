use super::*;
use crate::geometry::{Bounds, Point};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::f64::consts::PI;

fn parsed(formula: &str) -> Expr {
    Expr::parse(formula, &Names::from([("L".into(), Expr::constant(2.0))])).unwrap()
}

fn values(expr: &Expr, position: [&[f64]; 3]) -> Vec<f64> {
    let mut inputs = Inputs::default();
    inputs[..3].copy_from_slice(&position);
    let mut out = vec![0.0; position[0].len()];
    Program::new(&[expr]).eval(&inputs, out.len(), &mut out);
    out
}

fn at(expr: &Expr, x: f64, y: f64) -> f64 {
    values(expr, [&[x], &[y], &[]])[0]
}

#[test]
fn formulas_mean_what_they_do_on_paper() {
    for (formula, expected) in [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("2**-1 * y", 2.0),
        ("x - y - 1", -2.0),
        ("y/2/2", 1.0),
        ("−x² × 1E+1 + .5", -89.5),
        ("x^-2", 1.0 / 9.0),
        ("hypot(x, y) + z", 5.0),
        ("mod(-x, L) + ceil(x/2) + sign(x - 3)", 3.0),
        ("if(2 < x < 4 and not y == 3, 7, sqrt(-x))", 7.0),
        ("if(1 < y < 2 || x != 3, 7, 8)", 8.0),
        ("max(x, y, 2) - min(0,5)", 4.0),
        ("atan2(y, -y)", 0.75 * PI),
        ("log(e^x) * log10(100) * log2(y)", 12.0),
    ] {
        let found = at(&parsed(formula), 3.0, 4.0);
        assert!((found - expected).abs() < 1e-14, "{formula} = {found}");
    }
}

#[test]
fn mistakes_are_named() {
    let deep = format!("{}x{}", "(".repeat(5000), ")".repeat(5000));
    for (formula, word) in [
        ("0,5*x", "decimal comma"),
        ("sin(1,5)", "decimal comma"),
        ("max(x, 0,5)", "decimal comma"),
        ("2x", "operator"),
        ("sinn(x)", "`sin`"),
        ("l*x", "`L`"),
        ("omega", "omega"),
        ("(x", "`)`"),
        ("", "missing"),
        ("1.2.3", "not a number"),
        ("atan2(x)", "2 arguments"),
        (&deep, "nested"),
        (&"-".repeat(5000), "nested"),
    ] {
        let message = Expr::parse(formula, &Names::from([("L".into(), Expr::constant(2.0))])).unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}

#[test]
fn derivatives_match_differences() {
    let functions = "sin cos tan asin acos atan sinh cosh tanh asinh atanh exp log sqrt cbrt abs erf erfc log10";
    let others =
        ["acosh(2+x)", "x^y", "y^x", "x^2.5/(1+x^7)", "atan2(x^2, y-x)", "min(x, y)*max(x^2, -y)", "mod(9*x, y)"];
    for formula in functions.split(' ').map(|f| format!("{f}(x*x*y)")).chain(others.map(String::from)) {
        let expr = parsed(&formula);
        let difference = (at(&expr, 0.6 + 1e-6, 0.7) - at(&expr, 0.6 - 1e-6, 0.7)) / 2e-6;
        assert!((at(&expr.derivative(Var::X), 0.6, 0.7) - difference).abs() < 1e-8, "{formula}");
    }
}

#[test]
fn nested_derivatives_stay_small() {
    let expr = parsed(&format!("{}x{}", "sin(x*".repeat(90), ")".repeat(90)));
    assert!(expr.derivative(Var::X).derivative(Var::X).nodes.len() < 30 * expr.nodes.len());
}

#[test]
fn degrees() {
    let expr = parsed("(1 + x)^3*x*sin(y)/L - u");
    assert_eq!([Var::X, Var::Y, Var::Z, Var::U].map(|var| expr.degree(var)), [Some(4), None, Some(0), Some(1)]);
    assert_eq!(parsed("1/x").degree(Var::X), None);
    assert_eq!(parsed("L*x^2").derivative(Var::X).derivative(Var::X).as_constant(), Some(4.0));
}

#[test]
fn vector_functions_match_the_standard_library() {
    let spread = (0..20_000).map(|k| f64::from(k).sin() * 10_f64.powi(k % 19 - 6));
    let x: Vec<f64> = spread.chain((0..999).map(|k| f64::from(k) * PI / 2.0)).collect();
    for (formula, exact) in [("sin(x)", f64::sin as fn(f64) -> f64), ("cos(x)", f64::cos), ("exp(x)", f64::exp)] {
        for (&x, found) in x.iter().zip(values(&parsed(formula), [&x, &[], &[]])) {
            assert!(found == exact(x) || found.to_bits().abs_diff(exact(x).to_bits()) <= 1, "{formula} at {x}");
        }
    }
}

#[test]
fn undefined_values_are_passed_on() {
    for formula in ["sin(x)", "cos(x)", "exp(x)", "min(x, 1)", "if(x > 0, 1, 2)", "sign(x)", "1^x"] {
        assert!(at(&parsed(formula), f64::NAN, 0.0).is_nan(), "{formula}");
    }
}

#[test]
fn conditions_have_slack_in_units_of_length() {
    let fit = |formula: &str, xs: &[f64]| {
        Predicate::new(&parsed(formula)).unwrap().fit(xs.iter().map(|&x| [x, 0.0, 0.0]), 1e-7)
    };
    assert_eq!(fit("1e9*x^2 == 1e9*L^2", &[2.0, 2.0 + 5e-8]), Fit::Inside);
    assert_eq!(fit("1e-9*x == 1e-9*L", &[2.0, 2.0 + 1e-6]), Fit::Outside);
    assert_eq!(fit("x > 0", &[-1e-9, 1.0]), Fit::Inside);
    assert_eq!(fit("x > 0", &[1e-17, 0.0]), Fit::Border);
    assert_eq!(fit("x < 1e-9", &[0.0]), Fit::Inside);
    assert_eq!(fit("not (x == 0 or x == 2)", &[0.0, 1.0, 2.0]), Fit::Inside);
    assert_eq!(fit("sqrt(x) == 1", &[1e-30]), Fit::Outside);
    assert!(Predicate::new(&parsed("x - 1")).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn grids_give_the_values_of_their_points(shape in [1..20_usize, 1..20_usize, 1..9_usize]) {
        let formulas = ["sin(x)*cos(y)*exp(z)", "x*z + u", "y*z - x*y", "y", "x", "z", "3", "if(x < y, u, z)"].map(parsed);
        let program = Program::new(&formulas.each_ref());
        let axes = [0, 1, 2].map(|d| (0..shape[d]).map(|k| (k as f64 + 0.3 * d as f64).sqrt()).collect::<Vec<_>>());
        let count: usize = shape.iter().product();
        let u: Vec<f64> = (0..count).map(|k| k as f64).collect();
        let mut inputs = Inputs::default();
        inputs[Var::U as usize] = &u;
        let mut out = vec![0.0; 8 * count];
        program.eval_grid([&axes[0], &axes[1], &axes[2]], &inputs, &mut out);
        for k in 0..count {
            let (x, y, z) = (axes[0][k % shape[0]], axes[1][k / shape[0] % shape[1]], axes[2][k / shape[0] / shape[1]]);
            let expected = [x.sin() * y.cos() * z.exp(), x * z + u[k], y * z - x * y, y, x, z, 3.0, if x < y { u[k] } else { z }];
            for (output, expected) in expected.into_iter().enumerate() {
                prop_assert!((out[output * count + k] - expected).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn mutated_formulas_are_refused_or_keep_their_value_when_compiled(
        edits in prop::collection::vec((0..60_usize, "[-+*/^(),.<=>!xye0-9 π²]{0,2}"), 1..4),
    ) {
        let mut formula: Vec<String> = "if(x<y, 2*x^2-1e-1, max(y,x)/3) + cos(-x*y) - abs(x-(y+1.5))".chars().map(String::from).collect();
        edits.into_iter().for_each(|(k, text)| formula[k] = text);
        let names = |x: Expr, y: Expr| Names::from([("x".into(), x), ("y".into(), y)]);
        let folded = Expr::parse(&formula.concat(), &names(Expr::constant(0.3), Expr::constant(0.8)));
        let free = Expr::parse(&formula.concat(), &Names::new());
        prop_assert_eq!(folded.is_ok(), free.is_ok());
        if let (Some(expected), Ok(expr)) = (folded.ok().and_then(|e| e.as_constant()).filter(|c| c.is_finite()), free) {
            prop_assert!((at(&expr, 0.3, 0.8) - expected).abs() <= 1e-12 * (1.0 + expected.abs()));
        }
    }
}

fn rectangle(x: [f64; 2], y: [f64; 2]) -> Bounds {
    Bounds { min: Point::new(x[0], y[0], 0.0), max: Point::new(x[1], y[1], 0.0) }
}

#[test]
fn ranges_are_tight_where_each_variable_occurs_once() {
    for (formula, low, high) in [
        ("x*x", 0.0, 4.0),
        ("hypot(x, y)", 3.0, 20f64.sqrt()),
        ("x/y + nx", -4.0 / 3.0, 5.0 / 3.0),
        ("sin(x)", -(1f64.sin()), 1.0),
        ("cos(y)", -1.0, 4f64.cos()),
        ("exp(-1/x^2)", 0.0, (-0.25f64).exp()),
        ("sqrt(x)", 0.0, 2f64.sqrt()),
        ("if(y > 2, x, 100)", -1.0, 2.0),
        ("atan2(y, x)", 3f64.atan2(2.0), 3f64.atan2(-1.0)),
        ("tanh(u)", -1.0, 1.0),
    ] {
        let found = parsed(formula).range(&rectangle([-1.0, 2.0], [3.0, 4.0]));
        assert!((found.low - low).abs() < 1e-14 && (found.high - high).abs() < 1e-14, "{formula}: {found:?}");
    }
    assert!(parsed("log(-y)").range(&rectangle([-1.0, 2.0], [3.0, 4.0])).is_empty());
}

#[test]
fn kinks_jumps_and_singularities_are_noticed_only_in_their_box() {
    for formula in [
        "abs(x)",
        "sign(x)",
        "floor(x)",
        "min(x, 0)",
        "max(x, y - 1)",
        "if(x < 0, 1, y)",
        "y*(x > 0)",
        "1/x",
        "log(x)",
        "sqrt(x)",
        "cbrt(x)",
        "x^1.5",
        "hypot(x, y - 1)",
        "tan(x + pi/2)",
        "atan2(x, -y)",
        "asin(1 - x)",
    ] {
        assert!(!parsed(formula).is_smooth_on(&rectangle([-0.1, 0.1], [0.9, 1.1])), "{formula}");
        assert!(parsed(formula).is_smooth_on(&rectangle([0.2, 0.4], [0.9, 1.1])), "{formula}");
    }
    assert!(parsed("if(y > 0, u*x, abs(x))").is_smooth_on(&rectangle([-0.1, 0.1], [0.9, 1.1])));
}

#[test]
fn a_box_is_in_a_set_or_out_of_it_only_if_all_its_points_are() {
    for (formula, expected) in [
        ("hypot(x, y) < 5", Some(true)),
        ("hypot(x, y) < 3", Some(false)),
        ("hypot(x, y) < 4", None),
        ("x < 0 or y > 2", Some(true)),
        ("x < 0 and not y > 2", Some(false)),
        ("z == 0 and x != 3", Some(true)),
        ("sqrt(x) < 9", None),
        ("sqrt(-y) < 9", Some(false)),
        ("y > 2 or sqrt(x) < 1", Some(true)),
    ] {
        let set = Predicate::new(&parsed(formula)).unwrap();
        assert_eq!(set.on_box(&rectangle([-1.0, 2.0], [3.0, 4.0])), expected, "{formula}");
    }
}

fn any_formula() -> impl Strategy<Value = String> {
    use prop::sample::select;
    const UNARY: &str = "- abs sign floor sqrt cbrt exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh \
        atanh erf erfc";
    const BINARY: &str = "A+B;A-B;A*B;A/B;A^B;A^2;atan2(A, B);min(A, B);max(A, B);A<B;A<=B;A==B;A and B;A or not B;\
        if(A<0.5, B, A)";
    select(vec!["x", "y", "0.7", "3"]).prop_map(String::from).prop_recursive(4, 16, 2, |inner| {
        prop_oneof![
            (select(UNARY.split(' ').collect::<Vec<_>>()), inner.clone()).prop_map(|(f, a)| format!("({f}({a}))")),
            (select(BINARY.split(';').collect::<Vec<_>>()), inner.clone(), inner)
                .prop_map(|(form, a, b)| format!("({})", form.replace('A', &a).replace('B', &b))),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(5), ..ProptestConfig::default() })]

    #[test]
    fn a_range_holds_every_value(formula in any_formula(), x in -3.0..3.0, y in -3.0..3.0, scale in -3.0..1.0) {
        let (expr, size) = (parsed(&formula), 10f64.powf(scale));
        let range = expr.range(&rectangle([x, x + size], [y, y + size]));
        let along = |from: f64, stride: u32| (0..81).map(|k| from + size * f64::from(k / stride % 9) / 8.0).collect();
        let (xs, ys): (Vec<f64>, Vec<f64>) = (along(x, 1), along(y, 9));
        for value in values(&expr, [&xs, &ys, &[]]) {
            prop_assert!(!value.is_finite() || range.contains(value), "{value} is not in {range:?}");
        }
    }
}
