"""What is doubtful about a file as a whole. It is gathered chunk by chunk, and then told once."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from .columns import ColumnRoles

LEAST_ROWS = 20  # For a judgement of what a column holds.

_SAMPLE = 2000  # Of each chunk's rows, for a median.
_LEAST_N = 50
_STRONG = 0.1  # A z²/n beyond which a t differs enough from a score for the two to be told apart.


@dataclass
class Audit:
    """Evidence on one file.

    Attributes:
        num_signed, num_opposed: The rows with both a z and an effect, and with opposite signs.
        num_zero_p: The rows whose only evidence is a P of 0.
        has_counted_cases: Whether the sample size came from counts of cases and controls.
        other_tests: The names in the column TEST, apart from ADD.
        samples: Some rows' values of each ratio that is judged by its median.
    """

    path: Path
    columns: ColumnRoles
    num_unusable: int = 0
    num_signed: int = 0
    num_opposed: int = 0
    num_zero_p: int = 0
    has_counted_cases: bool = False
    other_tests: set[str] = field(default_factory=set)
    codes: Counter[tuple[str, float]] = field(default_factory=Counter)
    floors: Counter[float] = field(default_factory=Counter)
    samples: dict[str, list[np.ndarray]] = field(default_factory=dict)

    def note_codes(self, name: str, values: np.ndarray) -> None:
        self.codes.update((name, value) for value in values.tolist())

    def note_floor(self, log_p: np.ndarray) -> None:
        self.floors.update(log_p.tolist())

    def compare_with_p(self, size: np.ndarray, size_by_p: np.ndarray) -> None:
        """Note how each |z| compares with the one that its P gives, where either is moderate."""
        larger = np.maximum(size, size_by_p)
        self._sample("p", np.abs(np.log(size / size_by_p))[(larger > 1) & (size_by_p < 8)])

    def compare_n(self, n: np.ndarray, by_counts: np.ndarray) -> None:
        """Note how a file's effective n compares with the one that its cases and controls give."""
        self._sample("n", n / by_counts)

    def note_errors(
        self, z: np.ndarray, se: np.ndarray, n: np.ndarray, frequency: np.ndarray
    ) -> None:
        """Note the trait's variance that each row's standard error implies.

        Least squares takes that to be the variance left once the variant is fitted, and a score
        test the whole of it. For log odds and an effective n, it is about 4.
        """
        variance, signal = se**2 * n * 2 * frequency * (1 - frequency), z**2 / n
        is_common = np.abs(frequency - 0.5) < 0.45
        self._sample("null", variance[is_common & (signal < _STRONG / 5)])
        self._sample("as score", variance[is_common & (signal > _STRONG)])
        self._sample("as t", (variance * (1 + signal))[is_common & (signal > _STRONG)])

    def statistic(self, frame: pd.DataFrame) -> str:
        """Whether z is a "t" or a "score": by the file's strong effects, or else its format."""
        if self.columns.is_binary:
            return "score"
        if np.any(frame.z.to_numpy() ** 2 > frame.n.to_numpy()):
            return "t"
        null = self._median("null")
        as_score, as_t = (abs(math.log(self._median(x, 1) / null)) for x in ("as score", "as t"))
        if min(as_score, as_t) < max(as_score, as_t) / 3:
            return "score" if as_score < as_t else "t"
        return self.columns.format.statistic

    def doubts(self, frame: pd.DataFrame, is_n_given: bool) -> Iterator[str]:
        """A message for each reason to doubt what was read."""
        yield from self._of_the_columns()
        yield from self._of_the_z(frame.z.to_numpy())
        if not is_n_given:
            yield from self._of_the_sample_size(frame.n.to_numpy())

    def _of_the_columns(self) -> Iterator[str]:
        """Messages on the columns that were chosen, and the rows that were left out."""
        path = self.path
        for test in sorted(x for x in self.other_tests if x.startswith(("ADDX", "DOMDEV")))[:1]:
            yield (
                f"{path} has the test {test!r} beside ADD. With an interaction or a dominance term "
                "in the model, ADD is not the variant's overall effect. Run the study without it."
            )
        for (name, code), count in self.codes.most_common(3):
            yield (
                f"{path} has {code:g} in {count:,} rows of its column {name!r}. That is taken as a "
                "code for a missing value. Write NA there, or if it is a real value, add its P."
            )
        if self.num_zero_p:
            yield (
                f"In {path}, {self.num_zero_p:,} rows have a P of 0 and no standard error, so they "
                "are left out, although they are the strongest. Use a file with their z or "
                "standard error, if there is one."
            )
        if self.floors:
            power = (floor := min(self.floors)) / math.log(10) + 1e-9
            yield (
                f"{path} seems to have a floor on P: {self.floors[floor]:,} rows with no standard "
                f"error have the least, {10 ** (power % 1):.2g}e{math.floor(power)}. So the "
                "strongest effects are understated. Use a file with their z or standard error."
            )
        if self.num_signed >= LEAST_ROWS and self.num_opposed > 0.05 * self.num_signed:
            yield (
                f"In {path}, the z and the effect have opposite signs in {self.num_opposed:,} "
                "rows, so they are not for the same allele. The z is used. To use the effect "
                'instead, name it, as in `columns={"beta": ...}`.'
            )
        if (gap := math.exp(self._median("p"))) > 1.3:
            yield (
                f"In {path}, the z that is read and the one that P gives differ by a factor of "
                f"about {gap:.1f}. A column may be on another scale, as the standard error of an "
                "odds ratio or of another test is. Check them, and name them with `columns`."
            )

    def _of_the_z(self, z: np.ndarray) -> Iterator[str]:
        """Messages on z-scores that disagree with the file's other columns."""
        is_one_sided = len(z) >= LEAST_ROWS and not z.min() < 0 < z.max()
        # One locus may well point one way, but then its z do not crowd towards 0.
        if is_one_sided and np.abs(z).min() < 1 and not self.columns.format.lists_increasing_allele:
            yield (
                f"Every z of {self.path} has the same sign. Unless it lists the allele that raises "
                "the trait, its effects are unsigned, or are odds ratios, and a score from them is "
                "wrong."
            )
        least = np.abs(z).min()
        if len(z) >= 100 and least > 0.25 and np.sum(np.abs(z) < 1.5 * least) >= 30:
            yield (
                f"{self.path} seems to be cut at some P: it has only the top variants, with none "
                f"whose P is above {math.erfc(least / 2**0.5):.2g}. Their effects are overstated "
                "by that choice. Use the whole file."
            )

    def _of_the_sample_size(self, n: np.ndarray) -> Iterator[str]:
        """Messages on a sample size that disagrees with the standard errors."""
        columns, pair = self.columns, "Pass `n=(cases, controls)`."
        name = columns.names.get("n", "sample size")
        is_effective = columns.has_effective_n or self.has_counted_cases
        if np.median(n) < _LEAST_N:
            yield (
                f"The {name!r} of {self.path} is about {np.median(n):.3g}, so it is hardly a "
                "sample size. It may count studies or missing calls. Give the study's, with `n`."
            )
        elif columns.format.doubt_of_n:
            yield f"The {name!r} of {self.path} {columns.format.doubt_of_n}. Give that, with `n`."
        elif columns.is_binary and not is_effective:
            yield (
                f"{self.path} is of cases and controls, or of events, and its {name!r} may count "
                f"everyone, which overstates the evidence if cases are few. {pair}"
            )
        elif columns.has_effective_n and self._seems_halved():
            yield (
                f"The {name!r} of {self.path} is about half of what its other columns imply. Older "
                f"PGC files halve the effective n, which doubles the heritability. {pair}"
            )

    def _seems_halved(self) -> bool:
        if not math.isnan(ratio := self._median("n", 1)):
            return 0.35 < ratio < 0.52
        return self.columns.is_binary and 1.7 < self._median("null") < 2.4

    def _sample(self, name: str, values: np.ndarray) -> None:
        values = values[np.isfinite(values) & (values >= 0)]
        self.samples.setdefault(name, []).append(values[:: len(values) // _SAMPLE + 1].copy())

    def _median(self, name: str, least: int = LEAST_ROWS) -> float:
        """The median of a ratio's sampled values, or NaN if there are too few."""
        values = np.concatenate([[], *self.samples.get(name, [])])
        return max(float(np.median(values)), 1e-300) if len(values) >= least else math.nan
