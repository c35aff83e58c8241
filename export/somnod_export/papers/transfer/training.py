"""Training on the source, then aligning the target with it. Nothing is chosen by any score."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from somnod.host.progress import progress
from somnod_export.optimiser import has_fast_bfloat16
from somnod_export.papers.transfer.domains import Source
from somnod_export.papers.transfer.network import Attention, TransferNetwork

METHODS = ("tdsan", "dann", "direct")
_SOURCE_ID, _TARGET_ID = 1, 0


@dataclass(frozen=True)
class TransferRecipe:
    """`steps` on the source alone, then as many again with the target."""

    steps: int = 600
    batch: int = 64
    rate: float = 1e-3
    adversarial_weight: float = 0.3
    discrepancy_weight: float = 1.0


def pretrain(source: Source, step: int, recipe: TransferRecipe, seed: int) -> TransferNetwork:
    """The start that all three methods share."""
    torch.manual_seed(seed)
    network = TransferNetwork(step)
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    trainer = _Trainer(network, source, source.epochs, recipe)
    for _ in progress(range(recipe.steps), "Training on the source"):
        trainer.direct_step()
    network.target_attention.load_state_dict(network.source_attention.state_dict())
    return network


def transfer(
    pretrained: TransferNetwork,
    source: Source,
    target: Tensor,
    method: str,
    recipe: TransferRecipe,
    seed: int,
) -> TransferNetwork:
    """A copy of the network, trained on for the target. `direct` never looks at the target."""
    torch.manual_seed(seed + 1)
    network = copy.deepcopy(pretrained)
    trainer = _Trainer(network, source, target, recipe)
    steps = {"tdsan": trainer.tdsan_step, "dann": trainer.dann_step, "direct": trainer.direct_step}
    for done in progress(range(recipe.steps), f"Training ({method})"):
        trainer.schedule(done / recipe.steps)
        steps[method]()
    if method != "tdsan":  # These have one attention for both domains.
        network.target_attention.load_state_dict(network.source_attention.state_dict())
    return with_statistics_of(network, source.epochs if method == "direct" else target)


def with_statistics_of(network: TransferNetwork, epochs: Tensor) -> TransferNetwork:
    """Set the batch normalisation from one domain: training has left it a blend of both."""
    batches = epochs[torch.randperm(len(epochs))[:2048]].split(256)
    torch.optim.swa_utils.update_bn([each[:, None, None] for each in batches], network.extractor)
    return network.eval()


def discrepancy(classifiers: nn.ModuleList, features: Tensor) -> Tensor:
    """The mean absolute difference between the two classifiers' probabilities."""
    one, other = (torch.softmax(each(features), dim=1) for each in classifiers)
    return (one - other).abs().mean()


class _Trainer:
    def __init__(
        self, network: TransferNetwork, source: Source, target: Tensor, recipe: TransferRecipe
    ) -> None:
        self._network = network.train()
        self._source = source
        self._target = target
        self._recipe = recipe
        self._pressure = 0.0
        self._uses_bfloat16 = has_fast_bfloat16()
        self._generator = self._adam(network.generator_parameters())
        self._classifiers = self._adam(network.classifiers.parameters())
        self._discriminator = self._adam(network.discriminator.parameters())

    def schedule(self, share_done: float) -> None:
        """Bring the alignment in gently, and the rate down so that the last step is a calm one."""
        self._pressure = math.tanh(5 * share_done)
        for optimiser in (self._generator, self._classifiers, self._discriminator):
            optimiser.param_groups[0]["lr"] = self._recipe.rate * (1 - share_done)

    def direct_step(self) -> None:
        _descend(self._stage_loss(*self._source_batch()), self._generator, self._classifiers)

    def dann_step(self) -> None:
        """The generator gets the discriminator's gradient reversed."""
        source, labels = self._source_batch()
        target = self._target_batch(self._network.source_attention)
        _descend(self._domain_loss(source.detach(), target.detach()), self._discriminator)
        confusion = -self._recipe.adversarial_weight * self._domain_loss(source, target)
        loss = self._stage_loss(source, labels) + self._pressure * confusion
        _descend(loss, self._generator, self._classifiers)

    def tdsan_step(self) -> None:
        """The classifiers maximise their discrepancy on the target; the generator minimises it."""
        network, recipe = self._network, self._recipe
        source, labels = self._source_batch()
        target = self._target_batch(network.target_attention)
        weight = self._pressure * recipe.discrepancy_weight

        _descend(self._domain_loss(source.detach(), target.detach()), self._discriminator)
        apart = weight * discrepancy(network.classifiers, target.detach())
        _descend(self._stage_loss(source.detach(), labels) - apart, self._classifiers)

        # With the domains' names swapped, the discriminator's loss is that of fooling it.
        fooling = self._pressure * recipe.adversarial_weight * self._domain_loss(target, source)
        together = weight * discrepancy(network.classifiers, target)
        _descend(self._stage_loss(source, labels) + fooling + together, self._generator)

    def _adam(self, parameters: Iterable[nn.Parameter]) -> torch.optim.Adam:
        return torch.optim.Adam(parameters, self._recipe.rate, betas=(0.5, 0.99), fused=True)

    def _source_batch(self) -> tuple[Tensor, Tensor]:
        rows = torch.randint(len(self._source.labels), (self._recipe.batch,))
        features = self._features(self._source.epochs[rows], self._network.source_attention)
        return features, self._source.labels[rows]

    def _target_batch(self, attention: Attention) -> Tensor:
        rows = torch.randint(len(self._target), (self._recipe.batch,))
        return self._features(self._target[rows], attention)

    def _features(self, epochs: Tensor, attention: Attention) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=self._uses_bfloat16):
            return self._network.features(epochs, attention)

    def _stage_loss(self, features: Tensor, labels: Tensor) -> Tensor:
        one, other = (each(features) for each in self._network.classifiers)
        return functional.cross_entropy(one, labels) + functional.cross_entropy(other, labels)

    def _domain_loss(self, source: Tensor, target: Tensor) -> Tensor:
        domains = torch.tensor([_SOURCE_ID] * len(source) + [_TARGET_ID] * len(target))
        scores = self._network.discriminator(torch.cat([source, target]))
        return functional.cross_entropy(scores, domains)


def _descend(loss: Tensor, *optimisers: torch.optim.Optimizer) -> None:
    """One step of these parts, with every other part fixed."""
    moving = [each for optimiser in optimisers for each in optimiser.param_groups[0]["params"]]
    for optimiser in optimisers:
        optimiser.zero_grad()
    loss.backward(inputs=moving)
    for optimiser in optimisers:
        optimiser.step()
