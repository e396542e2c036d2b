"""Finds the thickness of insulation that cools a wire best, with SciPy.

A thin sheath adds more surface than resistance. The optimum is known: an outer radius of k / h, here 5 mm.
"""

from scipy.optimize import minimize_scalar

import plica

CONFIG = {
    "parameters": {"outer": 3e-3},
    "geometry": {
        "curves": [
            {"name": "wire", "arc": {"center": [0, 0], "radius": 1e-3}},
            {"arc": {"center": [0, 0], "radius": "outer"}},
        ]
    },
    "problem": {"conductivity": 0.1},
    "boundary": [
        {"name": "wire", "on": ["wire"], "dirichlet": 80},
        {"robin": {"coefficient": 20, "ambient": 20}},
    ],
    "adapt": {"tolerance": 1e-7},
}


def loss(outer: float) -> float:
    """Watts per metre of wire."""
    result = plica.run(CONFIG, set={"parameters.outer": outer})
    return float(result.summary["runs"][-1]["flux"]["wire"])


best = minimize_scalar(lambda outer: -loss(outer), bounds=(2e-3, 2e-2), method="bounded", options={"xatol": 1e-6})
print(f"{-best.fun:.4f} W/m at an outer radius of {best.x * 1e3:.2f} mm")
