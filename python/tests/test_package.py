"""The installed package, against closed forms."""

import _thread
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import plica

DISK = {
    "geometry": {"solid": "a", "shapes": {"a": {"disk": {"center": np.zeros(2), "radius": 1}}}},
    "problem": {"source": 4},
    "boundary": [{"name": "<b>rim", "dirichlet": 0}],
}


def test_a_solution_is_evaluated_inside_and_on_the_boundary_but_not_outside() -> None:
    result = plica.run(DISK, set={"grid.cells": np.int64(5), "quadrature.tolerance": 1e-10})
    points = np.array([[0.3, -0.4], [0.6, 0.8], [0.8, 0.8], [np.nan, 0]])
    np.testing.assert_allclose(result.evaluate(points), [0.75, 0, np.nan, np.nan], atol=1e-7)
    np.testing.assert_allclose(result.gradient(points[:2]), -2 * points[:2], atol=1e-6)
    assert result.summary["runs"][-1]["flux"]["<b>rim"] == pytest.approx(-4 * np.pi)


def test_bad_input_raises_with_its_place() -> None:
    with pytest.raises(plica.Error, match=r"basis.*degree"):
        plica.run({**DISK, "basis": {"degre": 2}})
    with pytest.raises(plica.Error, match="shape"):
        plica.run(DISK).evaluate([[0, 0, 0]])


def test_a_notebook_gets_the_report_with_names_as_text() -> None:
    result = plica.run(DISK)
    assert "&lt;b&gt;rim" in result.report() and "<b>rim" not in result.report()
    assert result._repr_html_().count("<") == 2


def test_a_rule_integrates_a_polynomial(tmp_path: Path) -> None:
    (tmp_path / "disk.toml").write_text("[[geometry.curves]]\narc = { center = [0, 0], radius = 1 }")
    points, weights = plica.Domain.read(tmp_path / "disk.toml").rule(degree=2)
    assert weights @ (points**2).sum(axis=1) == pytest.approx(np.pi / 2)


def test_ctrl_c_stops_a_run_and_other_threads_go_on_meanwhile() -> None:
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        plica.run({**DISK, "time": {"end": 1, "step": 1e-6}})


def test_the_program_comes_with_its_exit_status(tmp_path: Path) -> None:
    done = subprocess.run(
        [sys.executable, "-m", "plica", "run", tmp_path / "none.toml"], capture_output=True, text=True
    )
    assert done.returncode == 2 and "none.toml" in done.stderr
