"""Staging speed beside the rivals, the network's efficiency, and growth with size."""

import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import somnod
from somnod.demo.simulation import simulate_night
from somnod.staging.catalog import load_model
from somnod.staging.reference import context_size
from somnod.store.store import Store
from tests.benchmarks.measure import SOMNOD, best_s, median_s, output_of, process_cost, show
from tests.support.nights import write_edf, write_simulated_edf

PEERS = Path(__file__).with_name("peers.py")
NIGHT_EPOCHS = 960


def against_rivals(folder, peers_python):
    signal_uv = simulate_night(0, NIGHT_EPOCHS)[0]
    night = write_edf(folder / "night.edf", signal_uv)
    whole = {name: process_cost(peers_python, PEERS, name, night) for name in ("yasa", "gssc")}
    ours_s, ours_mib = process_cost(*SOMNOD, "stage", night, repeats=7)
    rivals = ", ".join(
        f"{name} {seconds:.1f} s and {mib:.0f} MiB" for name, (seconds, mib) in whole.items()
    )
    ratio = min(seconds for seconds, _ in whole.values()) / ours_s
    show(
        "Stage a night, whole process",
        f"{ours_s:.2f} s and {ours_mib:.0f} MiB; {rivals}; {ratio:.1f} times faster",
    )

    yasa_s = float(output_of(peers_python, PEERS, "yasa", night, "--again"))
    ours_s = median_s(lambda: somnod.stage_file(night), 9)
    show(
        "A further night in the same process",
        f"{ours_s:.3f} s; yasa {yasa_s:.3f} s; {yasa_s / ours_s:.1f} times faster",
    )

    gssc_s = float(output_of(peers_python, PEERS, "gssc-live", night, "--again"))
    stager, epochs = somnod.LiveStager(100), iter(signal_uv.reshape(NIGHT_EPOCHS, -1))
    ours_s = median_s(lambda: stager.push(next(epochs)), NIGHT_EPOCHS)
    show(
        "One live epoch, samples to stage",
        f"{1e3 * ours_s:.2f} ms; gssc {1e3 * gssc_s:.1f} ms; {gssc_s / ours_s:.0f} times faster",
    )


def network(_folder):
    import torch
    from torch.utils.flop_counter import FlopCounterMode

    from somnod_export.network import Shape, TinySleepNet

    model, batch = load_model(), 32
    twin = TinySleepNet(Shape(**model.info["recipe"]["shape"])).eval()
    with FlopCounterMode(display=False) as counter:
        twin.cnn(torch.ones(1, 3000 // twin.shape.step))
    operations = counter.get_total_flops() + 2 * (
        twin.lstm.weight_ih_l0.numel() + twin.lstm.weight_hh_l0.numel()
    )
    rng = np.random.default_rng(0)
    inputs = (
        rng.standard_normal((batch, 3000), np.float32),
        np.zeros((batch, context_size(model.level_count)), np.float32),
    )
    epoch_s = best_s(lambda: model.run(*inputs, model.initial_state()), 300) / batch
    peak = max(rate for size in (256, 512, 1024) for rate in _multiply_rates(size))
    rate = operations / epoch_s
    show(
        "The network alone",
        f"{1e6 * epoch_s:.0f} µs an epoch, {rate / 1e9:.0f} GFLOP/s; "
        f"{rate / peak:.0%} of this core's {peak / 1e9:.0f}",
    )


def _multiply_rates(size):
    """Operations a second in a float32 matrix product, by numpy and by onnxruntime."""
    from onnx import TensorProto, helper
    from onnxruntime import InferenceSession, SessionOptions

    matrix = np.random.default_rng(0).standard_normal((size, size), np.float32)
    ends = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, matrix.shape)] for name in "ab")
    graph = helper.make_graph([helper.make_node("MatMul", ["a", "a"], ["b"])], "square", *ends)
    product = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = SessionOptions()
    options.intra_op_num_threads = 1
    session = InferenceSession(product.SerializeToString(), options, ["CPUExecutionProvider"])
    ways = (lambda: matrix @ matrix, lambda: session.run(None, {"a": matrix}))
    return [2 * size**3 / best_s(way, 100) for way in ways]


def start_up(_folder):
    show("somnod --help", f"{process_cost(*SOMNOD, '--help', repeats=9)[0]:.3f} s")


def growth(folder):
    night_uv = simulate_night(0, NIGHT_EPOCHS)[0]
    for times in (1, 10):
        seconds, mib = process_cost(
            *SOMNOD, "stage", write_edf(folder / "long.edf", np.tile(night_uv, times))
        )
        show(f"Stage {8 * times} hours", f"{seconds:.2f} s, {mib:.0f} MiB")
    state = folder / "many"
    output_of(*SOMNOD, "import", write_edf(folder / "long.edf", night_uv), "--state-dir", state)
    for count in (365, 3650):
        _copy_first_night(state, count)
        seconds, mib = process_cost(*SOMNOD, "nights", "--state-dir", state)
        show(f"somnod nights with {count} nights", f"{seconds:.2f} s, {mib:.0f} MiB")
    shutil.rmtree(state)


def _copy_first_night(state, count):
    columns = "epoch, start_unix_s, quality, derivation, stage, probabilities"
    with Store(state) as store, store.transaction():
        nights = store.nights.list()
        for number in range(len(nights) + 1, count + 1):
            store.nights.add(replace(nights[0], id=f"copy-{number}"))
            store.connection.execute(
                f"INSERT INTO epochs (night, {columns})"
                f" SELECT ?, {columns} FROM epochs WHERE night = 1",
                [number],
            )


def adaptation(folder):
    state = ("--state-dir", folder / "fortnight")
    output_of(
        *SOMNOD,
        "import",
        *(write_simulated_edf(folder / f"{seed}.edf", seed, NIGHT_EPOCHS) for seed in range(14)),
        *state,
    )
    seconds, mib = process_cost(*SOMNOD, "adapt", *state)
    if '"nights_used": 14' not in output_of(*SOMNOD, "adapt", "--json", *state):
        sys.exit("the fourteen nights were not pooled")
    show("Adapt on 14 nights, whole process", f"{seconds:.1f} s, {mib:.0f} MiB")
