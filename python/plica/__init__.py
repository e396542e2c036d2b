"""Solves Poisson's equation directly on CAD geometry, with error bars and no meshing."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _plica, _toml
from ._plica import Error

__all__ = ["Domain", "Error", "Result", "run"]

Floats = NDArray[np.float64]


def _array(data: bytes, width: int = 1) -> Floats:
    return np.frombuffer(data, dtype=np.float64).reshape(-1, width).copy()


class Result:
    """What `run` has found. `summary` is as in summary.json, and u is that of the last run."""

    def __init__(self, solution: _plica.Solution) -> None:
        self._solution = solution
        self.summary: dict[str, Any] = json.loads(solution.summary())
        self._dimension: int = self.summary["geometry"]["dimension"]

    def _packed(self, points: ArrayLike) -> bytes:
        given = np.asarray(points, dtype=np.float64)
        if given.ndim != 2 or given.shape[1] != self._dimension:
            raise Error(f"the points must have the shape (n, {self._dimension}), not {given.shape}")
        return np.pad(given, ((0, 0), (0, 3 - self._dimension))).tobytes()

    def evaluate(self, points: ArrayLike) -> Floats:
        """u at points of the shape (n, d). It is NaN outside the domain."""
        return _array(self._solution.evaluate(self._packed(points)))[:, 0]

    def gradient(self, points: ArrayLike) -> Floats:
        """The gradient of u, of the shape (n, d)."""
        return _array(self._solution.gradient(self._packed(points)), 3)[:, : self._dimension]

    def report(self) -> str:
        """The report, as one HTML page."""
        return self._solution.report()

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 860px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.report())}"></iframe>'


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> Result:
    """Runs a config, given by its path or as a dict, whose paths then start at the working directory.

    `set` replaces values, as in {"basis.degree": 3}. Files are written only if `out` names a folder. An expectation
    that is not met is no error: see `summary["passed"]`.
    """
    text = "\n".join(_toml.entries(config)) if isinstance(config, Mapping) else os.fspath(config)
    settings = [(key, _toml.value(value)) for key, value in (set or {}).items()]
    folder = None if out is None else Path(out)
    return Result(_plica.solve(text, isinstance(config, Mapping), settings, folder, threads))


class Domain:
    """A planar region or a solid."""

    def __init__(self, domain: _plica.Domain) -> None:
        self._domain = domain
        self.dimension: int = domain.dimension()
        self.bounds: Floats = np.array(domain.bounds())[:, : self.dimension]

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Domain:
        """Reads a STEP, STL, SVG or DXF file, or the geometry of a config."""
        return cls(_plica.Domain(Path(path)))

    def rule(self, degree: int) -> tuple[Floats, Floats]:
        """Points and weights for polynomials of this degree in each coordinate.

        Weights may be negative, and points may lie outside the domain.
        """
        points, weights = self._domain.rule(degree)
        return _array(points, 3)[:, : self.dimension], _array(weights)[:, 0]
