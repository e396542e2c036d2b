//! One run on several ranks of this machine, with Open MPI.

use crate::workspace::{DISK, Ended, Workspace, assert_close, assert_says};
use serde_json::Value;
use std::f64::consts::PI;
use std::process::Command;

/// Shared memory and the loopback interface only.
const LAUNCH: &str = "--oversubscribe --bind-to none --timeout 300 --mca btl self,vader --mca oob_tcp_if_include lo \
                      --mca mpi_yield_when_idle 1 --allow-run-as-root";

/// Three walls in a row, with a resistance between the last two. A flow of 10 / (1 + 1/4 + 1/2 + 3/4) = 4 passes.
const WALLS: &str = "
[geometry]
bodies = { a = 'a', b = 'b', c = 'c' }
shapes.a.box = { min = [0, 0, 0], max = [1, 1, 1] }
shapes.b.box = { min = [1, 0, 0], max = [2, 1, 1] }
shapes.c.box = { min = [2, 0, 0], max = [3, 1, 1] }
[grid]
cells = 29
[problem]
[[material]]
name = 'b'
on = ['b']
conductivity = 4
[[material]]
name = 'c'
on = ['c']
conductivity = 2
[[contact]]
name = 'paste'
between = ['b', 'c']
resistance = 0.75
[[boundary]]
where = 'x == 0'
dirichlet = 10
[[boundary]]
name = 'cold'
where = 'x == 3'
dirichlet = 0
[probes]
middle = [1.5, 0.5, 0.5]
";

impl Workspace {
    #[track_caller]
    fn on_ranks(&self, ranks: usize, status: i32, settings: &[&str]) -> Ended {
        let mut command = Command::new("mpirun");
        command.current_dir(self.path("")).env("OPENBLAS_NUM_THREADS", "1").args(LAUNCH.split_whitespace());
        command.args([
            "-n",
            &ranks.to_string(),
            env!("CARGO_BIN_EXE_plica"),
            "run",
            "case.toml",
            "--out",
            "out",
            "--json",
        ]);
        let output = command.args(settings.iter().flat_map(|setting| ["--set", setting])).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{settings:?}\n{out}\n{err}");
        Ended { out, err }
    }
}

#[track_caller]
fn last_run(config: &str, ranks: usize, settings: &[&str]) -> Value {
    let summary: Value = serde_json::from_str(&Workspace::new(config).on_ranks(ranks, 0, settings).out).unwrap();
    let run = summary["runs"].as_array().unwrap().last().unwrap().clone();
    assert_eq!(run["ranks"], ranks);
    run
}

#[test]
fn both_solvers_carry_heat_through_materials_and_contacts() {
    for (ranks, method) in [(3, "direct"), (4, "iterative")] {
        let run = last_run(WALLS, ranks, &[&format!("solver.method={method}"), "solver.tolerance=1e-9"]);
        assert_eq!(run["solver"]["method"], method);
        assert_close(&run["flux"]["cold"], -4.0, 1e-7);
        assert_close(&run["flux"]["paste"], 4.0, 1e-7);
        assert_close(&run["probes"]["middle"], 5.5, 1e-7);
        assert_close(&run["materials"]["c"]["mean"], 1.0, 1e-7);
        assert_close(&run["volume"], 3.0, 1e-9);
    }
}

#[test]
fn refinement_in_one_corner_is_shared_anew_and_keeps_the_solution() {
    let settings = ["grid.cells=40", "refine=[{ where = 'x > 0.5 and y > 0.5', size = 0.004 }]", "integrals.total='u'"];
    let run = last_run(DISK, 5, &[&settings[..], &["solver.method=iterative", "solver.tolerance=1e-9"]].concat());
    assert_eq!((&run["levels"], &run["solver"]["method"]), (&5.into(), &"iterative".into()));
    assert_close(&run["integrals"]["total"], PI / 4.0, 1e-7);
    assert_close(&run["flux"]["rim"], -2.0 * PI, 1e-7);
}

#[test]
fn the_shipped_benchmarks_meet_their_references() {
    for name in ["l-shape", "nafems-t2", "nafems-t3", "nafems-t4", "iso-10211-roof"] {
        let path = format!("{}/configs/{name}.toml", env!("CARGO_MANIFEST_DIR"));
        let workspace = Workspace::new(std::fs::read_to_string(path).unwrap());
        workspace.on_ranks(3, 0, &[]);
        let summary = workspace.json("out/summary.json");
        assert!(summary["passed"] == true && !summary["expectations"].as_array().unwrap().is_empty(), "{name}");
    }
}

#[test]
fn each_rank_writes_a_piece_and_a_later_run_removes_them() {
    let workspace = Workspace::new(DISK);
    workspace.on_ranks(3, 0, &[]);
    let pieces =
        |kind: &str| workspace.list("out").into_iter().filter(|name| name.starts_with(kind)).collect::<Vec<_>>();
    assert_eq!(pieces("volume"), ["volume.pvtu", "volume_0.vtu", "volume_1.vtu", "volume_2.vtu"]);
    assert_says(&workspace.read("out/volume.pvtu"), "<Piece Source=\"volume_2.vtu\"/>");
    workspace.run(0, &[]);
    assert_eq!(pieces("volume"), ["volume.vtu"]);
}

#[test]
fn a_fault_on_one_rank_ends_all_with_one_message() {
    let ended = Workspace::new(DISK).on_ranks(4, 2, &["grid.cells=48", "problem.source='sqrt(1.35 - x - y)'"]);
    assert_eq!(ended.err.matches("error:").count(), 1, "{}", ended.err);
    assert_says(&ended.err, "has no finite value");
}

#[test]
fn options_reach_petsc() {
    let workspace = Workspace::new(DISK);
    let ended = workspace.on_ranks(2, 0, &["grid.cells=32", "solver.petsc='-ksp_monitor -ksp_mnoitor'"]);
    assert_says(&ended.err, "KSP Residual norm");
    assert_says(&ended.err, "PETSc has not used -ksp_mnoitor");
    assert_close(&serde_json::from_str::<Value>(&ended.out).unwrap()["runs"][0]["flux"]["rim"], -2.0 * PI, 1e-6);
    let ended = workspace.on_ranks(2, 2, &["solver.petsc='-ksp_type unknown'"]);
    assert_eq!(ended.err.matches("error:").count(), 1, "{}", ended.err);
    assert_says(&workspace.run(0, &["solver.petsc='-ksp_monitor'"]).err, "started by mpirun");
}
