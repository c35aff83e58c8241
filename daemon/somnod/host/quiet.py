"""Holding back a logger's lesser messages for a while."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quiet_below(level: int, logger_name: str) -> Iterator[None]:
    logger = logging.getLogger(logger_name)
    level_before = logger.level
    logger.setLevel(level)
    try:
        yield
    finally:
        logger.setLevel(level_before)
