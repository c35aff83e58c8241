"""Muon for the hidden matrices, which it fits sooner than Adam does; AdamW for the rest."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

_MAX_GRADIENT_NORM = 2.0


def has_fast_bfloat16() -> bool:
    """Where the processor lacks it, bfloat16 is emulated and far slower than float32."""
    return (
        bool(torch.ops.mkldnn._is_mkldnn_bf16_supported()) and torch.cpu._is_avx512_bf16_supported()
    )


class _WithoutBfloat16(TorchFunctionMode):
    """Muon casts its updates to bfloat16, and has no option not to."""

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        return (Tensor.clone if func is Tensor.bfloat16 else func)(*args, **kwargs or {})


class Optimiser:
    """`hidden` holds the beginnings of the names of the layers that Muon fits."""

    def __init__(
        self,
        network: nn.Module,
        hidden: tuple[str, ...],
        steps: int,
        muon_rate: float = 0.02,
        adam_rate: float = 4e-3,
        weight_decay: float = 0.1,
    ) -> None:
        named = dict(network.named_parameters())
        is_hidden = {
            name: each.ndim > 1 and name.startswith(hidden) for name, each in named.items()
        }
        self._network = network
        self._precision = nullcontext() if has_fast_bfloat16() else _WithoutBfloat16()
        self._hidden = [named[name] for name in named if is_hidden[name]]
        self._matrices = [_as_matrix(weight.detach()) for weight in self._hidden]
        others = [named[name] for name in named if not is_hidden[name]]
        self._optimisers = [
            torch.optim.Muon(self._matrices, muon_rate, weight_decay=weight_decay),
            torch.optim.AdamW(others, adam_rate, weight_decay=0, fused=True),
        ]
        self._schedules = [
            torch.optim.lr_scheduler.OneCycleLR(
                each, each.defaults["lr"], max(steps, 30), pct_start=0.1, cycle_momentum=False
            )
            for each in self._optimisers
        ]

    def descend(self, loss: Tensor) -> None:
        self._network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self._network.parameters(), _MAX_GRADIENT_NORM)
        for matrix, weight in zip(self._matrices, self._hidden, strict=True):
            assert weight.grad is not None
            matrix.grad = _as_matrix(weight.grad)
        for optimiser, schedule in zip(self._optimisers, self._schedules, strict=True):
            with self._precision:
                optimiser.step()
            schedule.step()


def _as_matrix(weight: Tensor) -> Tensor:
    """A view, so that updating it updates the weight. Kernels are in channels-last order."""
    return weight.movedim(1, -1).view(len(weight), -1)
