"""How a stream is doing right now: its contact, and how much of it is lost."""

from collections import deque

import numpy as np

from somnod.boards.board import Board
from somnod.boards.timeline import Piece
from somnod.signal.contact import CONTACT_S, Contact, ContactMonitor

LOSS_WINDOW_S = 60


class StreamMonitor:
    """Watches one unbroken stream. The outage before its first sample is not counted as loss."""

    def __init__(self, board: Board) -> None:
        self.loss_percent: int | None = None
        self._contact = ContactMonitor(board.sample_rate_hz, board.montage, board.labels)
        self._channels = len(board.labels)
        self._period_samples = round(CONTACT_S * board.sample_rate_hz)
        self._has_begun = False
        self._lost = self._due = 0.0
        self._periods: deque[tuple[float, float]] = deque(maxlen=LOSS_WINDOW_S // CONTACT_S)

    @property
    def contact(self) -> Contact | None:
        return self._contact.latest

    def add(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            if not isinstance(piece, int):
                self._has_begun = True
                self._count(np.isnan(piece).sum() / len(piece), piece.shape[1])
                self._contact.push(piece)
            elif self._has_begun:
                self._count(piece, piece)
                size = min(piece, self._period_samples)
                self._contact.push(np.full((self._channels, size), np.nan))

    def _count(self, lost: float, due: float) -> None:
        self._lost, self._due = self._lost + lost, self._due + due
        if self._due >= self._period_samples:
            self._periods.append((self._lost, self._due))
            self._lost = self._due = 0.0
            all_lost, all_due = np.sum(self._periods, axis=0)
            self.loss_percent = round(100 * all_lost / all_due)
