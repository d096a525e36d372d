"""Run the examples and copy their pictures next to the gallery page."""

import tempfile
from pathlib import Path

from PIL import Image

from adaptpp import adapt, info

HERE = Path(__file__).parent
RUNS = {
    "lshape": {"degree": 2, "tol": 1e-3},
    "floor.toml": {"degree": 2, "goal_rtol": 1e-8},
    "balcony.toml": {"degree": 2, "goal_tol": 1e-4},
    "anchor.toml": {"goal_rtol": 0.01},
    "valley.toml": {"degree": 2, "goal_rtol": 1e-4},
    "plate.toml": {"degree": 2, "rtol": 1e-3},
    "manifold.toml": {"degree": 2, "goal_rtol": 1e-6},
    "aquifer.py": {"degree": 1, "rtol": 0.01},
    "notched_block.toml": {"degree": 1, "max_cells": 15_000},
    "cubic.toml": {"degree": 2, "levels": 14},
    "fin.toml": {"degree": 2, "goal_rtol": 1e-8},
    "solute.py": {"family": "HDG", "degree": 2, "levels": 12},
    "cavity.toml": {"degree": 2, "levels": 16},
    "plate_with_hole.toml": {"degree": 2, "goal_rtol": 1e-5},
    "pumping_test.toml": {"degree": 2, "goal_rtol": 1e-4},
    "infiltration.py": {"degree": 2, "rtol": 3e-3},
    "wall.toml": {"degree": 3, "goal_rtol": 1e-8},
}

if __name__ == "__main__":
    info(HERE / "balcony.toml", picture=HERE / "pictures/balcony_drawing.png")
    for name, options in RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            case = HERE / name if "." in name else name
            result = adapt(case, output=folder, fields="last", verbose=True, **options)
            shown = "solution.png" if result.series is None else "series.png"
            picture = Image.open(Path(folder, shown))
            if Path(folder, "times.png").exists():
                picture = Image.open(Path(folder, "times.png")).convert("RGB").quantize()
            picture.save(HERE / "pictures" / f"{Path(name).stem}.png", optimize=True)
