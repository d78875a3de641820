"""A segment's permissions as arrays, so that one pass decides every document for a viewer.

This is the array form of `portal.access.permissions.evaluate`; property tests hold the two together.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, count

import msgspec
import numpy as np

from portal.access.identity import Identity, digest
from portal.access.permissions import Permissions, Requirements, without_empty_levels
from portal.access.viewer import Identities
from portal.common.arrays import Array, ArrayFile, Mask, bounds, gather, mask_of, pack_strings
from portal.common.caching import BoundedCache

_DIGEST = np.dtype("S16")

_viewer_digests: BoundedCache[tuple[Array, Array]] = BoundedCache(1_000_000, lambda pair: len(pair[1]) + 10)


def _digests(identities: Iterable[Identity]) -> Array:
    return np.array(list(map(digest, identities)), _DIGEST)


class PermissionsWriter:
    def __init__(self) -> None:
        self._model_numbers: defaultdict[Permissions, int] = defaultdict(count().__next__)
        self._document_models: list[int] = []
        self._combination_numbers: defaultdict[tuple[int, ...], int] = defaultdict(count().__next__)
        self._document_combinations: list[int] = []

    def add(self, permissions: Permissions, requirements: Requirements = ()) -> None:
        numbers = tuple(self._model_numbers[each] for each in (permissions, *requirements))
        self._document_models.append(numbers[0])
        self._document_combinations.append(self._combination_numbers[numbers])

    def arrays(self) -> dict[str, Array]:
        models = list(map(without_empty_levels, self._model_numbers))
        levels = list(chain.from_iterable(models))
        sets = list(chain.from_iterable(levels))
        allowing, denying = defaultdict(list), defaultdict(list)
        for number, permission_set in enumerate(sets):
            for identity in permission_set.allowed:
                allowing[identity].append(number)
            for identity in permission_set.denied:
                denying[identity].append(number)
        return {
            **self._combinations(),
            **pack_strings("models", list(map(msgspec.msgpack.encode, self._model_numbers))),
            **_sets_by_identity("allowing", allowing),
            **_sets_by_identity("denying", denying),
            "models.document": np.array(self._document_models, np.uint32),
            "models.levels": bounds(map(len, models)),
            "levels.sets": bounds(map(len, levels)),
            "sets.public": np.array([permission_set.public for permission_set in sets], np.bool_),
        }

    def _combinations(self) -> dict[str, Array]:
        """Return the sets of models that must all allow. A folder's documents share its model, evaluated once."""
        if all(len(numbers) == 1 for numbers in self._combination_numbers):
            return {}
        return {
            "combinations.document": np.array(self._document_combinations, np.uint32),
            "combinations.models": np.fromiter(chain.from_iterable(self._combination_numbers), np.uint32),
            "combinations.ends": bounds(map(len, self._combination_numbers)),
        }


def _sets_by_identity(name: str, sets: dict[Identity, list[int]]) -> dict[str, Array]:
    digests = _digests(sets)
    order = np.argsort(digests)
    lists = list(sets.values())
    ordered = [lists[number] for number in order.tolist()]
    return {
        f"{name}.identity": digests[order],
        f"{name}.sets": np.fromiter(chain.from_iterable(ordered), np.uint32),
        f"{name}.ends": bounds(map(len, ordered)),
    }


class PermissionsReader:
    def __init__(self, file: ArrayFile) -> None:
        self._file = file
        self._document_models = file["models.document"]
        self._level_starts = file["models.levels"][:-1]
        self._set_starts = file["levels.sets"][:-1]
        self._public = file["sets.public"]

    def of(self, document: int) -> Permissions:
        return self._model(int(self._document_models[document]))

    def requirements(self, document: int) -> Requirements:
        if "combinations.document" not in self._file:
            return ()
        combination = int(self._file["combinations.document"][document])
        start, end = self._file["combinations.ends"][combination : combination + 2]
        return tuple(map(self._model, self._file["combinations.models"][start:end].tolist()[1:]))

    def allowed(self, caller: Identities) -> Mask:
        if caller.is_anonymous:
            allows, denies = self._public, ~self._public
        else:
            held, deniable = _viewer_digests.get(
                caller.digest, lambda: (_digests(caller.held), _digests(caller.deniable))
            )
            denies = self._sets_naming("denying", deniable)
            allows = (self._sets_naming("allowing", held) | self._public) & ~denies
        if len(self._set_starts) < len(allows):
            allows = np.logical_and.reduceat(allows, self._set_starts)
            denies = np.logical_or.reduceat(denies, self._set_starts)
        if len(self._level_starts) < len(allows):
            levels, never = np.arange(len(allows)), len(allows)
            first_allow = np.minimum.reduceat(np.where(allows, levels, never), self._level_starts)
            first_deny = np.minimum.reduceat(np.where(denies, levels, never), self._level_starts)
            allows = first_allow < first_deny
        if "combinations.document" not in self._file:
            return allows.take(self._document_models)
        each = allows.take(self._file["combinations.models"])
        combined: Mask = np.logical_and.reduceat(each, self._file["combinations.ends"][:-1])
        return combined.take(self._file["combinations.document"])

    def _model(self, number: int) -> Permissions:
        return msgspec.msgpack.decode(self._file.strings("models")[number], type=Permissions)

    def _sets_naming(self, name: str, wanted: Array) -> Mask:
        known = self._file[f"{name}.identity"]
        places = np.searchsorted(known, wanted)
        inside = places < len(known)
        found = places[inside][known[places[inside]] == wanted[inside]]
        return mask_of(
            len(self._public), gather(self._file[f"{name}.sets"], self._file[f"{name}.ends"], found)
        )
