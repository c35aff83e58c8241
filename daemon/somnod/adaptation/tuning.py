"""The numbers that `somnod-export evaluate --adaptation` chooses anew for each subject."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The live model's say in hindsight.
    live_share: float = 0.25
    # As in the live model, calling an awake person asleep is the worse mistake.
    wake_bias: float = 0.5
    # How steeply a derivation's weight follows its mean log confidence.
    confidence_slope: float = 9.0
    opinion_share: float = 0.4
    # Edits of single epochs count as a scoring if this share of them confirm the model.
    answer_agreement: float = 0.25

    clusters: int = 20
    vote_weight: float = 0.3
    # How far a cluster's scores may be expected to be off, for the labels to correct.
    reach: float = 0.75
    label_weight: float = 2.0
    # On the change from the shipped head. Labels are noisier than soft targets.
    tie: float = 0.001
    labelled_tie: float = 0.03
    # How far the head goes toward its refit, on a familiar headset: with no labels, and with some.
    step: float = 0.5
    labelled_step: float = 0.75
    # What is left of the pull of labels from one stretch, and of the step after part of a night.
    narrow_factor: float = 0.3
    part_night_factor: float = 0.4


SHIPPED = Tuning()
