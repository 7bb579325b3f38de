"""A small laboratory campaign, from an empty sheet to an answer, with `optuna-spiders suggest`.

A formula stands in for the bench. In real work you would type each day's results into the sheet.
"""

import csv
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path

SPACE = Path(__file__).with_name("extraction.toml")
RUNS_PER_DAY = 6
noise = random.Random(0)


def run_experiment(run: dict[str, str]) -> dict[str, str]:
    """Return the simulated measurements. Ethanol boils off above 74 degrees."""
    temperature, stages = float(run["temperature"]), int(run["stages"])
    if run["solvent"] == "ethanol" and temperature > 74:
        return {"yield": "failed"}
    strength = {"water": 0.7, "ethanol": 1.0, "acetone": 0.85}[run["solvent"]]
    rate = math.exp(
        -(((temperature - 62) / 30) ** 2) - math.log10(float(run["dose"]) / 0.02) ** 2 / 4
    )
    return {
        "yield": f"{95 * strength * rate * (1 - 0.5**stages) + noise.gauss(0, 0.5):.1f}",
        "impurity": f"{0.002 * temperature * stages:.2f}",
    }


def fill_in(sheet: Path) -> None:
    with sheet.open(encoding="utf-8-sig", newline="") as file:
        runs = list(csv.DictReader(file))
    with sheet.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(runs[0]))
        writer.writeheader()
        writer.writerows(run if run["yield"] else run | run_experiment(run) for run in runs)


def suggest(folder: str, count: int) -> None:
    """Run `optuna-spiders suggest extraction.toml runs.csv --count COUNT`, and show its report."""
    command = ["optuna_spiders", "suggest", str(SPACE.resolve()), "runs.csv", f"--count={count}"]
    print(subprocess.check_output([sys.executable, "-m", *command], cwd=folder, text=True))


def main(days: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(days):
            suggest(folder, RUNS_PER_DAY)
            fill_in(Path(folder, "runs.csv"))
        suggest(folder, 0)


if __name__ == "__main__":
    main(days=int(sys.argv[1]) if len(sys.argv) > 1 else 5)
