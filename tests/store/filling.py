"""Nights of the right size and shape, stored without staging anything."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

from somnod.signal.epochs import Epoch
from somnod.stages import Quality, Stage
from somnod.staging.head import Head, Personal
from somnod.staging.stager import EpochFeatures, StagedEpoch
from somnod.store.database import DATABASE_NAME
from somnod.store.nights import Night, Status
from somnod.store.outbox import Message
from somnod.store.sessions import Kind

DAY_0 = datetime(2026, 3, 1, 23, tzinfo=UTC)


def add_night(store, day, epochs=2, *, labelled=False, origin="live", **columns):
    """An epoch takes about 6 kB of EEG and 1 kB of features. Returns the night's id."""
    start = DAY_0 + timedelta(days=day)
    night_id = store.nights.free_id(start)
    columns = {"status": Status.FINISHED, "kind": Kind.MAIN} | columns
    random = np.random.default_rng(abs(round(day)))
    staged = [
        StagedEpoch(
            Epoch(index, 20 * random.standard_normal(3000), Quality.OK, "EEG"),
            Stage.N2,
            np.array([0.1, 0.1, 0.6, 0.1, 0.1]),
            EpochFeatures(*(random.random(size) for size in (128, 5, 64, 7))),
        )
        for index in range(epochs)
    ]
    with store.transaction():
        store.nights.add(Night(night_id, start, origin, "muse_s", "EEG", 100, "0", "m", **columns))
        store.epochs.add(night_id, staged, [start.timestamp() + 30 * at for at in range(epochs)])
        if labelled:
            store.epochs.set_labels(night_id, np.full(epochs, 2))
    return night_id


def rows_of(path):
    """Every table's rows, as a set for each."""
    with closing(sqlite3.connect(path)) as connection:
        names = connection.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall()
        return {name: set(connection.execute(f"SELECT * FROM {name}")) for (name,) in names}


def add_head(store, *night_ids):
    """Learnt from these nights, and in use."""
    night = store.nights.get(night_ids[0])
    profile = next(iter(store.heads.profiles()), None) or store.heads.add_profile(night.setup)
    weights = np.random.default_rng(night.start.day).random((5, 192))
    for each in night_ids:
        store.nights.update(each, profile=profile.id)
    return store.heads.add(profile, "cluster", Personal(Head(weights, np.zeros(5))), night_ids)


def fill_every_table(store, nights=3, epochs=40):
    """Returns the nights' ids."""
    summary = {"verdict": "accepted", "head": None, "profile": None, "map": {"x": [0.5] * 1500}}
    ids = [
        add_night(store, day, epochs, labelled=day == 0, adaptation=summary, note="Zoë's")
        for day in range(nights)
    ]
    add_head(store, *ids)
    store.night_models.add(ids[0], b"model" * 900)
    store.outbox.add([Message(1, ids[-1], "epoch", "{}")])
    store.set_note("alarm_chosen", ["06:45:00", 20])
    store.connection.execute("INSERT INTO edits VALUES (1, 1, '2026-03-02', 'a note', '{}')")
    assert all(rows_of(store.state_dir / DATABASE_NAME).values()), "fill the new table here"
    return ids
