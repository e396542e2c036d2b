//! The files of whole runs, read back and measured against closed forms.

use super::mesh::Sketch;
use super::{Detail, Mesh, Survey, surface};
use crate::config::Config;
use crate::geometry::{Bounds, Curve, Point, Sheet, Trim, Uv};
use crate::{Options, import};
use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::path::Path;
use vtkio::model::{Attribute, CellType, DataSet, Vtk};

struct File {
    points: Vec<Point>,
    cells: Vec<(CellType, Vec<Point>)>,
    arrays: BTreeMap<String, Vec<f64>>,
}

impl File {
    fn read(bytes: &[u8]) -> Self {
        let DataSet::UnstructuredGrid { mut pieces, .. } = Vtk::parse_xml(bytes).unwrap().data else { panic!() };
        let piece = pieces.remove(0).into_loaded_piece_data(None).unwrap();
        let points: Vec<Point> = piece.points.cast_into().unwrap().chunks(3).map(Point::from_column_slice).collect();
        let (corners, ends) = piece.cells.cell_verts.into_xml();
        let spans = [0].iter().chain(&ends).zip(&ends).map(|(&from, &to)| &corners[from as usize..to as usize]);
        let corners = spans.map(|span| span.iter().map(|&k| points[k as usize]).collect());
        let cells = piece.cells.types.into_iter().zip(corners).collect();
        let array = |attribute| match attribute {
            Attribute::DataArray(array) => (array.name, array.data.cast_into().unwrap()),
            Attribute::Field { .. } => panic!(),
        };
        Self { points, cells, arrays: piece.data.point.into_iter().chain(piece.data.cell).map(array).collect() }
    }

    /// Each cell's length, area or volume. None of its simplices may be inside out.
    fn sizes(&self) -> Vec<f64> {
        let size = |(kind, p): &(CellType, Vec<Point>)| {
            let normal = |a: usize, b: usize, c: usize| (p[b] - p[a]).cross(&(p[c] - p[a])) / 2.0;
            let volume = |[a, b, c, d]: [usize; 4]| normal(a, b, c).dot(&(p[d] - p[a])) / 3.0;
            let parts = match kind {
                CellType::Line => vec![(p[1] - p[0]).norm()],
                CellType::Triangle => vec![normal(0, 1, 2).norm()],
                CellType::Quad => vec![normal(0, 1, 3).z, normal(1, 2, 3).z],
                CellType::Tetra => vec![volume([0, 1, 2, 3])],
                CellType::Pyramid => vec![volume([0, 1, 3, 4]), volume([1, 2, 3, 4])],
                _ => [[0, 1, 3, 4], [2, 3, 1, 6], [5, 4, 6, 1], [7, 6, 4, 3], [1, 3, 4, 6]].map(volume).to_vec(),
            };
            assert!(parts.iter().all(|&part| part > 0.0), "{kind:?} {p:?}");
            parts.iter().sum::<f64>()
        };
        self.cells.iter().map(size).collect()
    }

    fn size(&self) -> f64 {
        self.sizes().iter().sum()
    }

    fn enclosed(&self) -> f64 {
        let cone = |p: &[Point]| (p[1] - p[0]).cross(&(p[2] - p[0])).dot(&(p[0] - self.points[0])) / 6.0;
        self.cells.iter().map(|(_, corners)| cone(corners)).sum()
    }

    fn weighted(&self, array: &str, weight: impl Fn(f64) -> f64) -> f64 {
        self.sizes().iter().zip(&self.arrays[array]).map(|(size, &value)| size * weight(value)).sum()
    }
}

fn run(config: &str) -> crate::Result<BTreeMap<String, File>> {
    let folder = tempfile::tempdir().unwrap();
    let (path, out) = (folder.path().join("case.toml"), folder.path().join("out"));
    std::fs::write(&path, config).unwrap();
    let summary = crate::run(path, &Options::default().out(&out))?;
    let read = |name: &String| File::read(&std::fs::read(out.join(name)).unwrap());
    Ok(summary.runs[0].files.iter().map(|(kind, name)| (kind.clone(), read(name))).collect())
}

#[track_caller]
fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found / expected - 1.0).abs() <= relative, "{found}, expected {expected}");
}

const SHAPES: &str = "
[geometry.shapes]
block = { box = { min = [-1, -1, -1], max = [1, 1, 1] } }
ball = { sphere = { center = [0, 0, 0], radius = 0.7 } }
core = { sphere = { center = [0, 0, 0], radius = 0.68 } }
bore = { cylinder = { from = [0.2, 0.1, -2], to = [0.2, 0.1, 2], radius = 0.3 } }
slit = { box = { min = [0.1, -2, -2], max = [0.100001, 2, 2] } }
";

const RING: &str = "
[[geometry.curves]]
arc = { center = [0, 0], radius = 1 }
[[geometry.curves]]
arc = { center = [0.2, 0], radius = 0.5 }
";

fn solid(formula: &str, pose: &str) -> String {
    let used = |line: &&str| line.starts_with('[') || line.split(' ').next().is_some_and(|name| formula.contains(name));
    format!("[geometry]\nsolid = '{formula}'\n{pose}\n{}\n", SHAPES.lines().filter(used).collect::<Vec<_>>().join("\n"))
}

#[test]
fn solids_are_covered_and_filled_in_any_pose() {
    let ball = |r: f64| [4.0 / 3.0 * PI * r.powi(3), 4.0 * PI * r * r];
    let ([volume, area], [core_volume, core_area]) = (ball(0.7), ball(0.68));
    let solids = [
        ("ball", volume, area),
        ("block - ball", 8.0 - volume, 24.0 + area),
        ("ball - core", volume - core_volume, area + core_area),
        ("block - bore", 8.0 - 0.18 * PI, 24.0 + (1.2 - 0.18) * PI),
    ];
    let far = "rotate = { degrees = 37, axis = [1, 2, 3] }\ntranslate = [1e5, 0, -3e4]";
    for (formula, volume, area) in solids {
        for (pose, cells) in [("", 1), ("", 8), (far, 5)] {
            let files = run(&format!("{}[grid]\ncells = {cells}", solid(formula, pose))).unwrap();
            assert_close(files["boundary"].size(), area, 1.5e-3);
            assert_close(files["boundary"].enclosed(), volume, 2e-3);
            assert_close(files["volume"].size(), volume, 5e-3);
            assert!(files["volume"].arrays.keys().eq(["body"]));
        }
    }
}

#[test]
fn the_fields_of_a_floating_polynomial_are_exact() {
    let problem = "[grid]\ncells = 3\n[problem]\nexact = 'x*y + z + 5'\n[[boundary]]\nneumann = 'exact'";
    let files = run(&(solid("block - ball", "") + problem)).unwrap();
    for (kind, file) in &files {
        for (k, p) in file.points.iter().enumerate() {
            let gradient = Point::from_column_slice(&file.arrays["grad_u"][3 * k..][..3]);
            assert!((file.arrays["u"][k] - p.x * p.y - p.z).abs() < 1e-4, "{kind} {p}");
            assert!((gradient - Point::new(p.y, p.x, 1.0)).amax() < 1e-3 && file.arrays["error"][k].abs() < 1e-4);
        }
    }
    assert_close(files["volume"].size(), 8.0 - 4.0 / 3.0 * PI * 0.343, 2e-3);
}

#[test]
fn the_two_sides_of_a_slit_keep_their_own_values() {
    let held = |x: i32| format!("[[boundary]]\nwhere = 'x == {x}'\ndirichlet = {x}\n");
    let files = run(&(solid("block - slit", "") + "[grid]\ncells = 3\n[problem]\n" + &held(-1) + &held(1))).unwrap();
    for file in files.values() {
        let side = |(point, u): (&Point, &f64)| (u - (point.x - 0.1000005).signum()).abs() < 1e-5;
        assert!(file.points.iter().zip(&file.arrays["u"]).all(side));
    }
    assert_close(files["volume"].size(), 8.0, 1e-5);
    assert_close(files["boundary"].size(), 32.0, 1e-5);
}

#[test]
fn full_elements_share_their_points() {
    let files = run(&(solid("block", "") + "[grid]\ncells = 4")).unwrap();
    assert_eq!((files["volume"].points.len(), files["volume"].cells.len()), (125, 64));
    assert_eq!((files["boundary"].points.len(), files["boundary"].cells.len()), (98, 192));
    assert!(!run(&(solid("block", "") + "[output]\nvolume = false")).unwrap().contains_key("volume"));
}

#[test]
fn a_planar_domain_is_covered_and_its_curves_are_numbered() {
    for cells in [1, 7, 150] {
        let problem = "[problem]\nexact = 'x*y'\n[[boundary]]\ndirichlet = 'exact'";
        let files = run(&format!("{RING}[grid]\ncells = {cells}\n{problem}")).unwrap();
        let (domain, boundary) = (&files["volume"], &files["boundary"]);
        assert_close(domain.size(), 0.75 * PI, 1e-3);
        assert!(domain.points.iter().zip(&domain.arrays["u"]).all(|(p, u)| (u - p.x * p.y).abs() < 1e-4));
        assert_close(boundary.weighted("face", |face| f64::from(face == 1.0)), 2.0 * PI, 1e-3);
        assert_close(boundary.weighted("face", |face| f64::from(face == 2.0)), PI, 1e-3);
    }
}

#[test]
fn the_signed_cells_and_weights_make_up_the_cut_elements() {
    for (geometry, volume) in [(RING.to_string(), 0.75 * PI), (solid("block - ball", ""), 8.0 - 4.0 / 3.0 * PI * 0.343)]
    {
        let rest =
            "[grid]\ncells = 6\n[quadrature]\nseed = 'origin'\n[output]\nextras = ['elements', 'cells', 'points']";
        let files = run(&(geometry + rest)).unwrap();
        let inside = files["elements"].weighted("class", |class| f64::from(class == 2.0));
        let (weights, signs) = (&files["points"].arrays["weight"], &files["cells"].arrays["sign"]);
        assert_close(inside + weights.iter().sum::<f64>(), volume, 1e-6);
        assert_close(inside + files["cells"].weighted("sign", |sign| sign), volume, 3e-3);
        assert!(signs.contains(&-1.0) && weights.iter().any(|&weight| weight < 0.0));
    }
}

#[test]
fn too_many_points_are_refused() {
    let rest = "[grid]\ncells = 24\n[quadrature]\npoints = 20\n[output]\nextras = 'points'";
    let error = run(&(solid("ball", "") + rest)).err().unwrap().to_string();
    assert!(error.contains("output.extras") && error.contains("20 million"), "{error}");
}

#[test]
fn a_survey_measures_each_face() {
    let survey = |source: &str| {
        let config = Config::parse(source, Path::new("case.toml"), &[]).unwrap();
        Survey::new(&import::load(&config.geometry, &config.folder).unwrap()).unwrap()
    };
    let Survey { areas, centroids, vtk, .. } = survey(&solid("block - bore", ""));
    let bore = centroids.iter().position(|centroid| (centroid - Point::new(0.2, 0.1, 0.0)).amax() < 1e-12).unwrap();
    assert_close(areas[bore], 1.2 * PI, 1e-12);
    assert_close(File::read(&vtk).enclosed(), 8.0 - 0.18 * PI, 1e-3);

    let Survey { areas, centroids, picture, .. } = survey(RING);
    assert_close(areas[1], PI, 1e-12);
    assert_close(centroids[1].x, 0.2, 1e-12);
    let area = |[a, b, c]: [Point; 3]| (b - a).cross(&(c - a)).z / 2.0;
    assert_close(picture.triangles.iter().map(|t| area(t.map(|k| picture.points[k as usize]))).sum(), 0.75 * PI, 2e-3);
}

#[test]
fn a_mesh_that_outgrows_the_memory_is_given_up() {
    let mut mesh = Mesh::new(Bounds { min: Point::zeros(), max: Point::repeat(1.0) }, Point::repeat(1e-6));
    mesh.memory = || 1e8;
    let drawn = std::sync::atomic::AtomicUsize::new(0);
    mesh.fill(&[(); 10_000], None, |(), sketch| {
        drawn.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        sketch.add(std::iter::repeat_n(Point::zeros(), 10_000));
    });
    assert!(drawn.into_inner() < 1000 && mesh.into_vtu().unwrap_err().to_string().contains("memory"));
}

/// One trim strays far outside the patch.
#[test]
fn the_triangles_on_a_sheet_are_bounded_in_number() {
    let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y()];
    let mut region: Vec<Trim> = (0..3).map(|k| Trim::line(corners[k], corners[k + 1])).collect();
    region.push(Trim { points: [corners[3], Uv::new(-1e6, 0.5), corners[0]].into_iter().collect() });
    let line = |k: usize| Curve::line(corners[k].push(0.0), corners[(k + 1) % 4].push(0.0));
    let square = Sheet::planar(&Point::zeros(), [Point::x(), Point::y()], &[0, 1, 2, 3].map(line)).unwrap();
    let mut sketch = Sketch::default();
    surface::triangles(&Sheet { region, ..square }, &Detail { length: 0.1, ..Detail::of_shape(1.0) }, &mut sketch);
    assert!((1..20_000).contains(&sketch.cells().count()));
}
