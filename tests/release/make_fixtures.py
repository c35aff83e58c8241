"""Writes `0.1.0/`. It runs only with that release (commit 2129cec) on PYTHONPATH."""

import json
import re
import subprocess
import sys
import tempfile
from datetime import date, time
from pathlib import Path

import edfio
import numpy as np
from somnod.settings_template import settings_text
from somnod.simulation import simulate_night

from somnod.cli.main import program
from somnod.settings import Settings
from somnod_export.cli.main import program as export_program
from somnod_export.data.loading import load_tracks
from somnod_export.folds import train_to_file
from somnod_export.network import Shape
from somnod_export.training import Recipe

FOLDER = Path(__file__).with_name("0.1.0")


def run(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def write_edf(path, signal_uv):
    signal = edfio.EdfSignal(signal_uv, 100, label="EEG Fpz-Cz", physical_dimension="uV")
    recording = edfio.Recording(startdate=date(2026, 3, 1))
    edfio.Edf([signal], recording=recording, starttime=time(23)).write(path)


def write_models(scratch):
    for seed in range(2):
        signal_uv, labels = simulate_night(seed, 480)
        write_edf(scratch / f"sim{seed}-PSG.edf", signal_uv)
        notes = [
            edfio.EdfAnnotation(30 * at, 30, f"Sleep stage {'W123R'[label]}")
            for at, label in enumerate(labels)
        ]
        edfio.Edf([], annotations=notes).write(scratch / f"sim{seed}-Hypnogram.edf")
    recipe = Recipe(Shape(filters=4, channels=8, lstm_units=8), steps=300)
    train_to_file(load_tracks([scratch]), recipe, 0, FOLDER / "network.onnx")
    run("somnod_export", "train", scratch, "--arch", "bandpower", "-o", FOLDER / "bandpower.json")


def write_nap():
    """Five epochs of each stage, and a flat one."""
    signal_uv, labels = simulate_night(7, 480)
    chosen = np.concatenate([np.flatnonzero(labels == label)[:5] for label in range(5)])
    write_edf(FOLDER / "nap.edf", np.append(signal_uv.reshape(-1, 3000)[chosen], np.zeros(3000)))
    stages = ("W", "N1", "N2", "N3", "REM")
    (FOLDER / "nap.txt").write_text("".join(f"{stages[each]}\n" for each in labels[chosen]))


def write_flags():
    found = {
        f"{group.name} {name}": {
            flag: list(getattr(parameter.type, "choices", ()))
            for parameter in group.get_command(None, name).params
            for flag in parameter.opts
            if flag.startswith("-")
        }
        for group in (program, export_program)
        for name in group.list_commands(None)
    }
    lines = (f" {json.dumps(name)}: {json.dumps(flags)}" for name, flags in found.items())
    (FOLDER / "flags.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_models(Path(scratch))
    write_nap()
    write_flags()
    for model in (FOLDER / "network.onnx", FOLDER / "bandpower.json"):
        table = run("somnod", "stage", FOLDER / "nap.edf", "--model", model)
        model.with_suffix(".csv").write_text(table)
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", settings_text(Settings(state_dir=Path("state"))))
    (FOLDER / "every-setting.toml").write_text(text.replace("mqtt://local", "mqtts://local"))
