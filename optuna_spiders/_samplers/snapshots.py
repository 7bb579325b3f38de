"""Saves the guided search's state on a trial, so that a new process need not replay every result.

A snapshot only saves time. One of another version, or that does not match the study, is ignored.
"""

from __future__ import annotations

import base64
import contextlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_spiders._base import attributes
from optuna_spiders._base.identity import digest
from optuna_spiders._base.observations import Observations
from optuna_spiders._base.state import flatten, restore, to_array
from optuna_spiders._samplers import storage
from optuna_spiders._search.guided import Guided
from optuna_spiders._search.proposer import Proposer

KEY = "optuna_spiders:snapshot"
VERSION = 3
_ROWS = "search.known."  # the trials hold these rows, so only their numbers are saved
_MAX_BYTES = 2**26  # unpacked
_MAX_STORED_BYTES = 500_000  # a larger snapshot would slow every worker's reading of the trials
_DAMAGE = (
    LookupError,
    TypeError,
    ValueError,
    EOFError,
    MemoryError,
    zlib.error,
    zipfile.BadZipFile,
)


def _hash_points(known: Observations) -> str:
    return digest(np.nan_to_num(known.points).round(9).tobytes())


def take(proposer: Proposer) -> dict[str, Any]:
    """Return the search's state as a small, JSON-compatible dict."""
    assert isinstance(proposer.search, Guided)
    known = proposer.search.observations
    state = flatten(proposer.search, "search.") | flatten(proposer.failures, "failed.")
    state = {key: array for key, array in state.items() if not key.startswith(_ROWS)}
    state["numbers"] = known.numbers
    # The trials also give the tried points and the early exits, except for what was forgotten.
    state["forgotten"] = to_array(proposer.seen.forgotten)
    state["exits"] = proposer.structure.exits.counts
    packed = io.BytesIO()
    np.savez(packed, **state)
    return {
        "version": VERSION,
        "points": _hash_points(known),
        "state": base64.b64encode(zlib.compress(packed.getvalue())).decode(),
    }


def write(study: Study, trial: FrozenTrial, snapshot: Mapping[str, Any]) -> None:
    """Store a snapshot on a trial, unless it is too large or the storage refuses it."""
    if len(snapshot["state"]) <= _MAX_STORED_BYTES:
        with contextlib.suppress(Exception):
            storage.write_trial_attribute(study, trial, KEY, snapshot)


def read(trial: FrozenTrial) -> dict[str, Any] | None:
    """Return the trial's snapshot, or None if it is unreadable or a copy of another trial's."""
    found = attributes.decode(trial.system_attrs, KEY)
    readable = (
        isinstance(found, dict)
        and found.get("version") == VERSION
        and found.get("trial") == trial.number
        and isinstance(found.get("results"), int)
        and isinstance(found.get("unfinished"), list)
    )
    return found if readable else None


def _unpack(text: str) -> dict[str, Any]:
    packed = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_BYTES)
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        if sum(entry.file_size for entry in arrays.zip.infolist()) > _MAX_BYTES:
            raise ValueError("the snapshot is too large")
        return dict(arrays)


def resume(proposer: Proposer, snapshot: Mapping[str, Any], table: Observations) -> bool:
    """Restore a snapshot into a new proposer, given the table of the results that it covers.

    Return False if the snapshot does not match. The proposer must then be discarded.
    """
    try:
        state = _unpack(snapshot["state"])
        proposer.seen.forget_keys(state["forgotten"].tolist())
        proposer.structure.exits.counts = state["exits"]
        by_number = table.numbers.argsort()
        known = table[by_number[np.searchsorted(table.numbers, state["numbers"], sorter=by_number)]]
        if snapshot["points"] != _hash_points(known):
            return False
        restore(proposer.search, state | flatten(known, _ROWS), "search.")
        restore(proposer.failures, state, "failed.")
    except _DAMAGE:
        return False
    return True
