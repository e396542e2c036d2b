use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const FULL: &str = include_str!("../../tests/fixtures/format-1.toml");

fn parse(source: &str, settings: &[&str]) -> Result<Config> {
    Config::parse(source, Path::new("case.toml"), &settings.iter().map(ToString::to_string).collect::<Vec<_>>())
}

fn with_geometry(rest: &str, settings: &[&str]) -> Result<Config> {
    parse(&format!("[geometry]\nfile = 'a.step'\n{rest}"), settings)
}

#[test]
fn errors_name_the_line_the_key_and_the_cause() {
    for (rest, expected) in [
        ("[basis]\ndegre = 2", "case.toml:4: basis.degre: unknown key; did you mean `degree`?"),
        ("[basis]\ndegree = 9", "case.toml:4: basis.degree: must be from 1 to 8, not 9"),
        ("[basis]\ndegree = 2.5", "basis.degree: expected a whole number"),
        ("degree = 2", "geometry.degree: unknown key; it belongs under [basis] or under [study]"),
        ("[grid]\nmin = [\n0,\nnan]", "case.toml:6: grid.min[2]: expected a finite number"),
        ("[grid]\nmin = [0, 1]\nmax = [1, 1]", "grid.max: must be greater"),
        ("[grid]\ncells = 'x'", "in the parameters alone"),
        ("scale = 0,5", "decimal comma"),
        ("unit = “m”", "straight quotes"),
        ("unit = \"C:\\parts\"", "single quotes"),
        ("[solver]\nmethod = 'dirct'", "solver.method: unknown choice `dirct`; did you mean `direct`?"),
        ("[problem]\nsource = 'ux'", "problem.source: cannot depend on `ux`"),
        ("[problem]\nsource = '1/0'", "no finite value"),
        ("[problem]\nconductivity = 0", "must be positive"),
        (
            "[[boundary]]\ndirichlet = 0\n[[boundary]]\nneumann = 'exact'",
            "case.toml:6: boundary[2].neumann: \"exact\" needs",
        ),
        ("[[boundary]]\nrobin = { ambient = 1 }", "boundary[1].robin: `coefficient` is missing"),
        ("[[boundary]]\nwhere = 'x - 1'\nneumann = 0", "must be a condition"),
        ("[parameters]\nc = 'a'\na = 'b'\nb = '2*a'", "in terms of itself"),
        ("[parameters]\nx = 1", "parameters.x: a parameter's name"),
        ("[study]\ncells = []", "study.cells: is empty"),
        ("[quadrature]\npoints = 2\nextra_points = 1", "not both"),
        ("[expect]\nrates = 'optimal'", "needs an exact solution"),
        ("[integrals]\nmass = 1\n[expect]\nintegrals.mas = { value = 1, relative = 0.1 }", "did you mean `mass`?"),
        ("[expect]\nvolume = { value = 1 }", "needs a positive tolerance"),
        (&format!("scale = {}", "[".repeat(100_000)), "case.toml:3"),
        (&format!("{}b = 1", "a.".repeat(100_000)), "case.toml"),
    ] {
        let message = with_geometry(rest, &[]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn parameters_come_in_any_order_and_stand_for_any_number() {
    let rest = "[parameters]\nw = '2*R'\nR = 1\nr = 'hypot(x, y)'\n[grid]\nmax = ['w', 1]\n[basis]\ndegree = 'w'\n[problem]\nsource = 'r'";
    let config = with_geometry(rest, &["parameters.R=1.5"]).unwrap();
    assert_eq!(*config.grid.max.unwrap(), [3.0, 1.0]);
    assert_eq!(config.basis.degree.unwrap().0, 3);
    assert!(
        matches!(config.problem.unwrap().source, Source::Density(Given::Formula(source)) if source.expr.uses(Var::Y))
    );
}

#[test]
fn a_setting_always_takes_effect_or_is_refused() {
    let rest = "[parameters]\nradius = 1\n[study]\ndegree = [1, 2]\n[[boundary]]\nname = 'hot'\ndirichlet = 0";
    let config =
        with_geometry(rest, &["basis.degree=3", "boundary.hot.dirichlet=2*x", "boundary[1].name=warm"]).unwrap();
    assert!(config.study.degree.is_none());
    assert_eq!((config.boundary[0].name.as_deref(), &*config.boundary[0].statement), (Some("warm"), "u = 2*x"));
    for (setting, expected) in [
        ("parameters.radus=2", "did you mean `radius`?"),
        ("basis.degre=2", "--set basis.degre: unknown key"),
        ("boundary.2.dirichlet=1", "from 1 to 1"),
        ("grid.cells=[1,", "--set grid.cells"),
        ("degree", "KEY=VALUE"),
    ] {
        let message = with_geometry(rest, &[setting]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_statement_keeps_the_meaning_of_its_formulas() {
    let rest = "[[boundary]]\nradiation = { emissivity = '0.5 + x', ambient = '300*y', constant = 2 }";
    let config = with_geometry(rest, &[]).unwrap();
    assert_eq!(config.boundary[0].statement, "k du/dn = (0.5 + x) * 2e0 * ((300*y)^4 - u^4)");
}

#[test]
fn the_manual_names_every_key_of_the_schema() {
    let manual: String = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs"))
        .unwrap()
        .filter_map(|entry| std::fs::read_to_string(entry.unwrap().path()).ok())
        .collect();
    let schema = schema();
    let tables = schema["definitions"].as_object().unwrap().values().chain([&schema]);
    let keys: Vec<&String> =
        tables.filter_map(|table| table["properties"].as_object()).flat_map(|keys| keys.keys()).collect();
    assert!(keys.len() > 50);
    let is_named =
        |key: &str| ["`{}`", "[{}]", ".{}`", "{} = "].iter().any(|form| manual.contains(&form.replace("{}", key)));
    assert_eq!(keys.into_iter().filter(|key| !is_named(key)).collect::<Vec<_>>(), [] as [&str; 0]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default() })]

    #[test]
    fn a_mutated_config_is_read_or_refused_with_its_place(
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..6_usize, "[-\\[\\]{}=,.\"'\n 0-9exü]{0,2}|1e999|true"), 1..3),
    ) {
        let mut source: Vec<char> = FULL.chars().collect();
        for (at, length, text) in edits {
            let at = at.index(source.len() - length);
            source.splice(at..at + length, text.chars());
        }
        if let Err(error) = parse(&String::from_iter(source), &[]) {
            prop_assert!(error.to_string().starts_with("case.toml:"), "{error}");
        }
    }
}
