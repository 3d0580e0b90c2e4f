"""Judges whether a pulse comes out at the electrode that was asked for.

Two things show where it came out. The electrode that gave it often stands out: it has by far the largest artifact.
And on the others, the artifact falls with the distance from it.

A map that is mirrored or transposed for stimulation and recording alike keeps every distance, so nothing here sees it.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.stats import spearmanr

from hardware.artifact_check.evidence import MOST_SOURCES, Evidence
from hardware.artifact_check.measures import Artifact, Floats, Level
from hardware.findings import CannotTell, require

_FEWEST_ELECTRODES = 16
# An electrode stands out if its artifact is this many times any other's.
_STANDS_OUT = 2.5
# Sizes are compared only where noise is a small part of them.
_WELL_SEEN_SIGMAS = 15
# In spacings of the grid, this takes in the eight electrodes around one.
_NEAR = 1.5
# Another centre is believed if the sizes stray this many times further from a fall around the source.
_BETTER_FIT = 1.5
# Sizes are compared as logarithms, so these are about shares: a misfit that is as good as none, and a real difference.
_LEAST_MISFIT = 0.02
_LEAST_SPREAD = 0.1
_LEAST_SPREAD_OF_RATIOS = 0.2
# A rank correlation with distance that counts as a relation.
_RELATED = 0.45
_FIT_ROUNDS = 5


def check_map(evidence: Evidence, artifacts: Sequence[Artifact]) -> str:
    """Check that each source's artifact is centred on it. Return what was seen, or raise Failed or CannotTell."""
    if not evidence.whole_array:
        raise CannotTell(
            "it needs the whole array, which is recorded only with a rig file, on the rig's own computer, and only "
            "for arrays of up to 256 electrodes."
        )
    fields = [_Field(evidence, artifact) for artifact in artifacts]
    if any(len(field.sizes) < _FEWEST_ELECTRODES for field in fields):
        raise CannotTell(f"it needs {_FEWEST_ELECTRODES} electrodes that record, and fewer do.")
    if any(field.source not in evidence.positions for field in fields):
        raise CannotTell(f"the driver does not tell where its electrodes are.{_what_stands_out(fields)}")

    advice = "Check the order of the channels, and how the array is seated." + evidence.keys_to_check("labels")
    found_at = {field.source: field.elsewhere() for field in fields}
    moves = [f"those for {source} at {other}" for source, other in found_at.items() if other is not None]
    require(not moves, f"The pulses come out at the wrong electrode: {', '.join(moves)}. {advice}")
    for one, other in combinations(fields, 2):
        require(
            not _is_shuffled(one, other),
            f"The electrodes are not where the map says: the artifacts of {one.source} and {other.source} do not fall "
            f"with the distance from them. {advice}",
        )
    for field in fields:
        _require_a_clear_centre(field, advice)
    return (
        f"the artifact is centred on the stimulated electrode ({', '.join(str(field.source) for field in fields)}), "
        "and falls with distance. A map that is mirrored or transposed as a whole would look the same"
    )


def _what_stands_out(fields: Sequence["_Field"]) -> str:
    return "".join(
        f" The pulses for {field.source} stand out on {field.outstanding}."
        for field in fields
        if field.outstanding is not None
    )


def _require_a_clear_centre(field: "_Field", advice: str) -> None:
    """Raise CannotTell unless the artifact falls with distance, and from the source rather than from a neighbour."""
    if not field.falls_from(field.source):
        raise CannotTell(
            f"the artifact of electrode {field.source} does not fall with distance.{_what_stands_out([field])} The "
            f"amplifier may saturate, or the map may be wrong. Allow {MOST_SOURCES} electrodes in limits.electrodes "
            f"for a surer check. {advice}"
        )
    centre = field.best_centre()
    if field.source not in (field.outstanding, centre):
        raise CannotTell(
            f"the artifact of electrode {field.source} seems to be centred on {centre}, but too vaguely to "
            "tell one electrode from the next."
        )


def _is_shuffled(one: "_Field", other: "_Field") -> bool:
    """Return whether two sources' artifacts differ from electrode to electrode, in no relation to the map.

    In their ratio, each electrode's own sensitivity cancels. So uneven electrodes do not pass for a wrong map.
    """
    electrodes = sorted((set(one.sizes) & set(other.sizes)) - {one.source, other.source})
    ratios = np.array([one.sizes[each] - other.sizes[each] for each in electrodes])
    expected = np.log(other.distances(other.source, electrodes) / one.distances(one.source, electrodes))
    is_unexplained = not (one.falls_from(one.source) or other.falls_from(other.source))
    is_measured = one.is_above_noise and other.is_above_noise
    if not (is_unexplained and is_measured and _spread(ratios) > _LEAST_SPREAD_OF_RATIOS):
        return False
    return _rank_correlation(ratios, expected) < _RELATED


class _Field:
    """One source's artifact over the array.

    Attributes:
        sizes: The logarithm of its size on each electrode that shows it.
        outstanding: The electrode that stands out, if one does.
        is_above_noise: Whether most electrodes show it.
    """

    def __init__(self, evidence: Evidence, artifact: Artifact) -> None:
        self.source = artifact.source
        self._positions = evidence.positions
        # The weakest pulse that most electrodes show is the one that saturates the fewest.
        level = next((each for each in artifact.levels if _shows_widely(each)), artifact.levels[-1])
        self.is_above_noise = _shows_widely(level)
        self.sizes: dict[int, float] = {}
        for electrode, size_uv, sigma_uv in zip(evidence.electrodes, level.sizes_uv, level.sigmas_uv, strict=True):
            is_ground = bool(evidence.positions) and electrode not in evidence.positions
            # One that is blanked has no size, and one that is dead has no noise.
            if np.isfinite(size_uv) and np.isfinite(sigma_uv) and not is_ground:
                self.sizes[electrode] = float(np.log(max(size_uv, sigma_uv)))
        self.outstanding = self._far_the_largest()

    def _far_the_largest(self) -> int | None:
        if len(self.sizes) < 2:
            return None
        largest, second, *_ = sorted(self.sizes, key=lambda electrode: -self.sizes[electrode])
        return largest if self.sizes[largest] - self.sizes[second] >= np.log(_STANDS_OUT) else None

    def elsewhere(self) -> int | None:
        """Return the electrode at which the pulses clearly come out, if that is not the source."""
        if self.outstanding == self.source:
            return None
        centre = self.best_centre()
        if not self.falls_from(centre):
            return None
        stands_out_near = self.outstanding is not None and self.distances(centre, [self.outstanding])[0] <= _NEAR
        # A protected source may show next to nothing, and one of its neighbours may then stand out by chance.
        if stands_out_near and centre != self.source:
            return self.outstanding
        return centre if self._misfit(self.source) >= _BETTER_FIT * self._misfit(centre) else None

    def best_centre(self) -> int:
        """Return the electrode around which the sizes fall most evenly."""
        return min(self._positions, key=self._misfit)

    def falls_from(self, centre: int) -> bool:
        """Return whether the artifact is clearly smaller the further an electrode is from this one."""
        distances, sizes = self._around(centre)
        return _spread(sizes) > _LEAST_SPREAD and _rank_correlation(distances, sizes) <= -_RELATED

    def distances(self, centre: int, electrodes: Sequence[int]) -> Floats:
        """Return how far these electrodes are from one, in spacings of the grid."""
        places = np.array([self._positions[each] for each in electrodes], float)
        return np.asarray(np.linalg.norm(places - self._positions[centre], axis=1))

    def _around(self, centre: int) -> tuple[Floats, Floats]:
        """Return the distances and sizes of all other electrodes. One that stimulates follows no law."""
        others = [each for each in self.sizes if self._positions[each] != self._positions[centre]]
        return self.distances(centre, others), np.array([self.sizes[each] for each in others])

    def _misfit(self, centre: int) -> float:
        """Return how far the sizes stray from a smooth fall around an electrode, on average.

        The fall may be a power of the distance, an exponential, or both. The fit takes the least absolute errors, so
        that a few bad electrodes do not pull it.
        """
        distances, sizes = self._around(centre)
        terms = np.column_stack([np.ones(len(sizes)), np.log(distances), distances])
        errors = np.ones(len(sizes))
        for _ in range(_FIT_ROUNDS):
            weights = 1 / np.sqrt(np.maximum(errors, _LEAST_MISFIT))
            fitted = terms @ np.linalg.lstsq(terms * weights[:, None], sizes * weights, rcond=None)[0]
            errors = np.abs(sizes - fitted)
        if fitted[distances.argmin()] <= fitted[distances.argmax()]:
            errors = np.abs(sizes - np.median(sizes))
        return float(errors.mean()) + _LEAST_MISFIT


def _shows_widely(level: Level) -> bool:
    return bool((level.sizes_uv >= _WELL_SEEN_SIGMAS * level.sigmas_uv).mean() > 0.75)


def _spread(values: Floats) -> float:
    """Return about the s.d. of some values, without the tenth at either end."""
    low, high = np.percentile(values, [10, 90])
    return float(high - low) / 2.56


def _rank_correlation(one: Floats, other: Floats) -> float:
    return float(spearmanr(one, other).statistic)
