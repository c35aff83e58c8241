import pytest
import torch
from torch import nn

from somnod_export import optimiser


def descended(monkeypatch, has_fast_bfloat16):
    """How one step moves a hidden matrix, and the types that its matrix products had."""
    monkeypatch.setattr(optimiser, "has_fast_bfloat16", lambda: has_fast_bfloat16)
    types, addmm = set(), torch.addmm
    monkeypatch.setattr(torch, "addmm", lambda *a, **k: types.add(a[0].dtype) or addmm(*a, **k))
    torch.manual_seed(0)
    network = nn.Sequential(nn.Linear(12, 8))
    before = network[0].weight.detach().clone()
    optimiser.Optimiser(network, ("0",), 1).descend(network(torch.randn(40, 12)).square().mean())
    monkeypatch.undo()
    return network[0].weight.detach() - before, types


def test_a_processor_without_bfloat16_takes_the_same_step_without_emulating_it(monkeypatch):
    (usual, usual_types), (step, types) = (descended(monkeypatch, has) for has in (True, False))
    assert (usual_types, types) == ({torch.bfloat16}, {torch.float32})
    assert torch.cosine_similarity(usual.ravel(), step.ravel(), 0) == pytest.approx(1, abs=0.01)
