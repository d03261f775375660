"""The filter's error states, which come and go with the satellites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from navfuse_ros.geometry.arrays import Array
from navfuse_ros.gnss.error_model import Kind, Term
from navfuse_ros.gnss.table import Numbers, Table
from navfuse_ros.records.gnss import Flags

_KIND_STEP = 10**13  # above any id
_CALMING_S = 5.0  # how long a raised sigma takes to come down


@dataclass(frozen=True)
class _States(Table):
    keys: Numbers
    sigmas: Array
    times_s: Array
    life_s: Array  # left, if no row uses the state again


@dataclass(frozen=True)
class Step:
    """From one epoch's states to the next's, which are those kept and then the new ones."""

    kept: Flags
    decays: Array  # of those kept
    noise: Array  # sigmas
    columns: dict[Kind, Numbers]  # each row's state; -1 for none
    codes: Array  # rows x states
    phases: Array


class ErrorStates:
    def __init__(self) -> None:
        self._states = _States(np.zeros(0, dtype=np.int64), *np.zeros((3, 0)))
        self._wanted: Array = np.zeros(0)

    def widen(self, states: Numbers, sigmas: Array) -> None:
        """Ask that these states have at least these sigmas at the next step."""
        self._wanted[states] = np.maximum(self._wanted[states], sigmas)

    def find(self, kind: Kind, ids: Numbers) -> Numbers:
        """Return where these states are; -1 for none."""
        places = {key: place for place, key in enumerate(self._states.keys.tolist())}
        return np.array([places.get(key, -1) for key in (kind * _KIND_STEP + ids).tolist()])

    def sigmas(self, states: Numbers) -> Array:
        return self._states.sigmas[states]

    def step(self, terms: Sequence[Term], phased: Flags, step_s: float) -> Step:
        """`phased` says which rows have a phase."""
        keys = np.empty((len(terms), len(phased)), dtype=np.int64)
        values = np.empty((5, *keys.shape))
        for index, term in enumerate(terms):
            keys[index] = term.kind * _KIND_STEP + term.ids
            parts = term.code, term.phase, term.sigma, term.time_s, term.linger_s
            for value, part in zip(values, parts, strict=True):
                value[index] = part
        values[1] *= phased
        active = (values[0] != 0) | (values[1] != 0)
        unique, first, entries = np.unique(keys[active], return_index=True, return_inverse=True)
        code, phase, *properties = values[:, active]
        kept, states, decays, noise = self._renew(
            _States(unique, *(column[first] for column in properties)), step_s
        )
        columns = np.full(keys.shape, -1)
        columns[active] = states[entries]
        codes, phases = np.zeros((2, len(phased), len(noise)))
        where = np.nonzero(active)[1], states[entries]
        codes[where], phases[where] = code, phase
        by_kind = {term.kind: column for term, column in zip(terms, columns, strict=True)}
        return Step(kept, decays, noise, by_kind, codes, phases)

    def _renew(self, used: _States, step_s: float) -> tuple[Flags, Numbers, Array, Array]:
        """Return which states stay, where the used ones are, the decays and the noise."""
        old = self._states

        _, was, stays = np.intersect1d(old.keys, used.keys, assume_unique=True, return_indices=True)
        life_s, sigmas = old.life_s - step_s, old.sigmas.copy()
        times_s = old.times_s.copy()
        life_s[was], times_s[was] = used.life_s[stays], used.times_s[stays]
        calmed = sigmas[was] + (used.sigmas[stays] - sigmas[was]) * -np.expm1(-step_s / _CALMING_S)
        sigmas[was] = np.maximum(used.sigmas[stays], calmed)
        sigmas = np.maximum(sigmas, self._wanted)
        decays = np.exp(-step_s / times_s)
        # A sigma that has grown says that the error may have jumped by as much.
        growth = np.maximum(sigmas**2 - old.sigmas**2, 0) * decays**2
        noise = np.sqrt(sigmas**2 * (1 - decays**2) + growth)

        kept, fresh = life_s >= 0, np.ones(len(used), dtype=bool)
        fresh[stays] = False
        states = np.cumsum(fresh) + np.count_nonzero(kept) - 1
        states[stays] = (np.cumsum(kept) - 1)[was]
        parts = _States(old.keys, sigmas, times_s, life_s)[kept], used[fresh]
        self._states = _States(
            *map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True))
        )
        self._wanted = np.zeros(len(self._states))
        return kept, states, decays[kept], np.concatenate([noise[kept], used.sigmas[fresh]])
