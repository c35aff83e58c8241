"""A user's program, written against 0.1.0: RECORDING MODEL. Never adapt it to a later release."""

import json
import sys

import edfio

from somnod import LiveStager, Quality, Result, SomnodError, Stage, stage_file

recording, model = sys.argv[1:]
results = stage_file(
    recording, channel="Fpz-Cz", unit="uV", rate_hz=None, board=None, model=model, state_dir=None
)
assert all(isinstance(each, Result) for each in results)

stager = LiveStager(sample_rate_hz=100, model=model)
samples_uv = edfio.read_edf(recording).signals[0].data.tolist()
live = [
    each for at in range(0, len(samples_uv), 700) for each in stager.push(samples_uv[at : at + 700])
]
assert [each.stage for each in live] == [each.stage for each in results]

[lost] = LiveStager(256).push([float("nan")] * 7680)
assert (lost.stage, lost.quality, lost.probabilities) == (Stage.UNSCORED, Quality.GAP, None)
assert [Stage.W, Stage.N1, Stage.N2, Stage.N3, Stage.REM] == ["W", "N1", "N2", "N3", "REM"]
for name in ("ok", "gap", "flat", "railed", "mains", "electrode_off", "movement"):
    assert Quality[name.upper()] == name

try:
    stage_file(recording, channel="no such channel")
except SomnodError:
    rows = [
        [each.epoch, each.onset_s, each.stage, each.probabilities, each.quality] for each in results
    ]
    print(json.dumps(rows))
