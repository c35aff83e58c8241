import numpy as np
import pytest
import torch

from somnod.demo.simulation import simulate_night
from somnod.signal.epochs import epochs_of
from somnod.staging.catalog import load_model
from somnod.staging.levels import LEVEL_COUNT, all_levels
from somnod.staging.reference import Reference
from somnod.staging.stager import Stager
from somnod_export.network import TinySleepNet
from somnod_export.onnx_export import export_onnx
from somnod_export.training import PRESETS

EPOCHS = epochs_of(simulate_night(0, 40)[0], 100)
EPOCHS_UV = np.stack([epoch.signal_uv for epoch in EPOCHS])


@pytest.mark.parametrize("preset", PRESETS)
def test_onnx_one_epoch_at_a_time_equals_pytorch_on_the_whole_night(preset, tmp_path):
    torch.manual_seed(0)
    network = TinySleepNet(PRESETS[preset].shape)
    context = torch.from_numpy(Reference.start(None, LEVEL_COUNT).advance(all_levels(EPOCHS_UV))[0])
    inputs = torch.from_numpy(EPOCHS_UV[None, :, :: network.shape.step]), context[None]
    with torch.no_grad():
        network(*inputs)  # Moves the batch norms off their trivial start.
        outputs = network.eval()(*inputs)
        expected = network.scores(outputs)[0].softmax(dim=1)
    export_onnx(network, tmp_path / "model.onnx", {})

    stager = Stager(load_model(tmp_path / "model.onnx"))
    live = [staged for epoch in EPOCHS for staged in stager.stage([epoch])]
    np.testing.assert_allclose([each.probabilities for each in live], expected, atol=1e-4)
    for name in ("embedding", "cnn_scores", "lstm_output"):
        np.testing.assert_allclose(
            [getattr(each.features, name) for each in live], getattr(outputs, name)[0], atol=1e-3
        )


def test_the_paper_preset_has_the_papers_size():
    cnn = TinySleepNet(PRESETS["paper"].shape).cnn
    assert cnn.embedding_size == 2048
    assert sum(parameter.numel() for parameter in cnn.parameters()) == 400_640


def test_the_fast_first_layer_of_training_is_the_exported_convolution():
    cnn = TinySleepNet(PRESETS["folded"].shape).cnn.eval()
    epochs = torch.from_numpy(EPOCHS_UV[:, ::5] / 10)
    expected = cnn(epochs)
    cnn.training = True  # Its own path only; the batch norms stay as they are.
    torch.testing.assert_close(cnn(epochs), expected, atol=1e-4, rtol=1e-4)
