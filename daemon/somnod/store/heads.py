"""Profiles, one for each setup a wearer has used, and their versioned heads."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime

import numpy as np

from somnod.adaptation.calibration import MAX_SIGNATURE_DISTANCE, signature_distance
from somnod.arrays import Floats
from somnod.signal.derivation_key import derivation_key
from somnod.staging.head import Head, Personal
from somnod.store.database import from_blob, to_blob
from somnod.store.nights import Setup

# The headset's name for every recording that is read from a file.
FILE_HEADSET = "file"


@dataclass(frozen=True)
class Profile:
    """`signature` tells apart headsets that share a name; `head` is the version in use.

    A profile follows the wearer from model to model. `shelved` has the head that was in use under
    each earlier one, by identity, until the wearer goes back to the shipped head. After a rollback
    of any one, every profile `is_held`, later ones too: no morning gives it a new head.
    """

    id: int
    setup: Setup
    signature: Floats | None
    head: int | None
    shelved: dict[str, int] = field(default_factory=dict)
    is_held: bool = False

    @property
    def is_of_files(self) -> bool:
        return self.setup.headset == FILE_HEADSET

    def head_under(self, model: str) -> int | None:
        return self.head if model == self.setup.model else self.shelved.get(model)


@dataclass(frozen=True)
class StoredHead:
    version: int
    profile: int
    parent: int | None
    created: str
    method: str
    personal: Personal
    nights: tuple[str, ...]


class Heads:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def profiles(self) -> list[Profile]:
        """Every profile, the one with the newest night first."""
        rows = self._connection.execute(
            "SELECT *, (SELECT max(is_held) FROM profiles) AS is_any_held FROM profiles"
            " ORDER BY (SELECT max(number) FROM nights WHERE profile = profiles.id) DESC, id DESC"
        )
        return [
            Profile(
                row["id"],
                Setup(row["model"], row["headset"], row["montage"]),
                from_blob(row["signature"]),
                row["head"],
                json.loads(row["shelved_heads"] or "{}"),
                bool(row["is_any_held"]),
            )
            for row in rows
        ]

    def in_use(self, setup: Setup) -> StoredHead | None:
        """The head for the next night with this setup, or None for the shipped one.

        A headset that never had a head of its own borrows one learnt from files of its derivation.
        """
        own = (each for each in self.profiles() if replace(each.setup, model=setup.model) == setup)
        return self.serving(next(own, None), setup)

    def serving(self, own: Profile | None, setup: Setup) -> StoredHead | None:
        """As `in_use`, for a night that is known to be this profile's."""
        if own and self._has_had_a_head(own):
            return self.get(own.head_under(setup.model))
        signature = own.signature if own else None
        if lender := self._first_adapted(self.imported_like(setup, signature)):
            return self.get(lender.head_under(setup.model))
        return self._learnt_beside_another(setup.model, setup.montage, setup.headset)

    def for_files(self, model: str, montage: str) -> StoredHead | None:
        """For a recording of this derivation: learnt from files if any, else from a headset."""
        fitting = sorted(self._on_derivation(montage), key=lambda each: not each.is_of_files)
        if lender := self._first_adapted(fitting):
            return self.get(lender.head_under(model))
        return self._learnt_beside_another(model, montage)

    def imported_like(self, setup: Setup, signature: Floats | None) -> list[Profile]:
        """For a headset, the files that look like its own: the same derivation and signature."""
        if setup.headset == FILE_HEADSET:
            return []
        return [
            each
            for each in self._on_derivation(setup.montage)
            if each.is_of_files
            and signature_distance(each.signature, signature) <= MAX_SIGNATURE_DISTANCE
        ]

    def _first_adapted(self, profiles: Sequence[Profile]) -> Profile | None:
        return next(filter(self._has_had_a_head, profiles), None)

    def _on_derivation(self, montage: str) -> list[Profile]:
        wanted = derivation_key(montage)
        return [each for each in self.profiles() if derivation_key(each.setup.montage) == wanted]

    def _learnt_beside_another(
        self, model: str, montage: str, headset: str | None = None
    ) -> StoredHead | None:
        """A head of `A+B` serves B alone too."""
        for profile in self.profiles():
            if headset is None or profile.setup.headset in (headset, FILE_HEADSET):
                head = self.get(profile.head_under(model))
                if head and head.personal.place_of(montage, 0):
                    return head
        return None

    def last_chosen(self, profile: Profile) -> StoredHead | None:
        """The head in use, or else the newest that a change of model put out of use."""
        return self.get(profile.head or max(profile.shelved.values(), default=None))

    def has_successor(self, head: StoredHead) -> bool:
        query = "SELECT 1 FROM heads WHERE parent = ?"
        return bool(self._connection.execute(query, [head.version]).fetchone())

    def change_model(self, profile: Profile, model: str) -> Profile:
        """Shelve the head in use, which fits no other model. Returns the profile as it is now."""
        heads = profile.shelved | {profile.setup.model: profile.head}
        shelved = {each: head for each, head in heads.items() if head and each != model}
        self._connection.execute(
            "UPDATE profiles SET model = ?, head = NULL, shelved_heads = ? WHERE id = ?",
            [model, json.dumps(shelved), profile.id],
        )
        setup = replace(profile.setup, model=model)
        return replace(profile, setup=setup, head=None, shelved=shelved)

    def add_profile(self, setup: Setup) -> Profile:
        query = "INSERT INTO profiles (model, headset, montage) VALUES (?, ?, ?)"
        return Profile(self._insert(query, astuple(setup)), setup, None, None)

    def delete_profile(self, profile: int) -> None:
        """A rollback that it holds passes to the others."""
        execute = self._connection.execute
        held = "SELECT is_held FROM profiles WHERE id = ?"
        execute(f"UPDATE profiles SET is_held = 1 WHERE ({held})", [profile])
        execute("DELETE FROM profiles WHERE id = ?", [profile])

    def set_signature(self, profile: int, signature: Floats | None) -> None:
        query = "UPDATE profiles SET signature = ? WHERE id = ?"
        self._connection.execute(query, [to_blob(signature), profile])

    def use(self, profile: int, version: int | None) -> None:
        """None is the wearer's wish for the shipped head, which holds for every model."""
        execute = self._connection.execute
        execute("UPDATE profiles SET head = ? WHERE id = ?", [version, profile])
        if version is None:
            execute("UPDATE profiles SET shelved_heads = NULL WHERE id = ?", [profile])

    def hold(self, profile: int) -> None:
        self._connection.execute("UPDATE profiles SET is_held = 1 WHERE id = ?", [profile])

    def lift_hold(self) -> None:
        self._connection.execute("UPDATE profiles SET is_held = 0 WHERE is_held")

    def add(self, profile: Profile, method: str, personal: Personal, nights: Sequence[str]) -> int:
        """Store a head as the successor of the one in use, use it, and return its version."""
        created = datetime.now().astimezone().isoformat(timespec="seconds")
        arrays = map(to_blob, (personal.head.weights, personal.head.bias, personal.calibration))
        others = [np.column_stack([each.weights, each.bias]) for each in personal.other_heads]
        rest = (json.dumps(personal.derivations), to_blob(np.array(others)), personal.is_taught)
        version = self._insert(
            "INSERT INTO heads VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (profile.id, profile.head, created, method, *arrays, json.dumps(list(nights)), *rest),
        )
        self.use(profile.id, version)
        return version

    def get(self, version: int | None) -> StoredHead | None:
        row = self._connection.execute(
            "SELECT * FROM heads WHERE version = ?", [version]
        ).fetchone()
        if row is None:
            return None
        bias = np.frombuffer(row["bias"], "<f4")
        head = Head(np.frombuffer(row["weights"], "<f4").reshape(len(bias), -1), bias)
        others = np.frombuffer(row["other_heads"] or b"", "<f4")
        personal = Personal(
            head,
            from_blob(row["calibration"]),
            tuple(json.loads(row["derivations"] or "[]")),
            tuple(
                Head(each[:, :-1], each[:, -1])
                for each in others.reshape(-1, len(bias), head.weights.shape[1] + 1)
            ),
            bool(row["is_taught"]),
        )
        return StoredHead(
            **{key: row[key] for key in ("version", "profile", "parent", "created", "method")},
            personal=personal,
            nights=tuple(json.loads(row["nights"])),
        )

    def delete_learnt_from(self, night_id: str) -> None:
        """Delete the heads that learnt from a night; a profile using one falls back to none."""
        execute = self._connection.execute
        execute("DELETE FROM heads WHERE ? IN (SELECT value FROM json_each(nights))", [night_id])
        execute("UPDATE profiles SET head = NULL WHERE head NOT IN (SELECT version FROM heads)")

    def _has_had_a_head(self, profile: Profile) -> bool:
        query = "SELECT 1 FROM heads WHERE profile = ?"
        return bool(self._connection.execute(query, [profile.id]).fetchone())

    def _insert(self, query: str, values: Sequence[object]) -> int:
        return int(self._connection.execute(query, values).lastrowid or 0)
