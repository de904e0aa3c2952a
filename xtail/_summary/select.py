"""Find a batch's largest values in one sweep, without sorting it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from xtail._common.arrays import Array, batches
from xtail._common.vectors import LANES
from xtail._summary.batch import Batch, Counts, Pilot
from xtail._summary.cuts import Guess, estimated_counts, glance, guess_cut, round_down, take_pilot
from xtail._summary.events import every_window_peak, window_peaks, window_rows
from xtail._summary.sorting import Found
from xtail._summary.tops import Keep, Top, assemble, largest_of

# Beyond this share of the values, it is cheaper to find every peak than to collect candidates.
_MOST_CANDIDATES = 0.15
_SCOUTS = 16
_COPIED_AT_ONCE = 2**21
_FOUND_AT_ONCE = 2**24

Keeps = Mapping[Hashable, Keep]
# Lists whose `rows` are still places of the batch.
Tops = dict[Hashable, Top]
# The lists to keep, given the counts of valid and of positive values, and which are never below 0.
KeepRule = Callable[[Array, Array, Array], Keeps]


@dataclass(frozen=True)
class Search:
    """The search of one batch. Its places lie at `seconds`, where a list has a window.

    Values at or below `bar` are not wanted. `per_peak` is how many values to collect for a peak.
    """

    batch: Batch
    seconds: Array | None
    bar: Array
    per_peak: Array

    def start(self, rule: KeepRule, rows_before: int) -> tuple[Counts, Tops]:
        """Return the counts and the lists. `rows_before` is how many rows set the bar."""
        batch, length = self.batch, len(self.batch.own_places)
        keeps = rule(batch.lengths, batch.lengths, np.zeros(1, bool))
        if rows_before > length / 2 and (self.bar > -np.inf).mean() > 0.5 and not _floors(keeps):
            passing = 2 * float(self._reach(keeps).max()) * length / rows_before
            guess = Guess(round_down(self.bar, batch.dtype), int(min(passing + 64, length)))
            return self._sweep(guess, rule)
        search = self._scouted(keeps)
        pilot = take_pilot(batch, float(search._reach(keeps).max()))
        if pilot is None and not any(x.window for x in keeps.values()):
            pilot = glance(batch)
        if pilot is not None:
            valid, positive = estimated_counts(batch, pilot)
            keeps = rule(valid, positive, positive < 0.95 * valid)
        return search._sweep(search._guess(keeps, pilot), rule)

    def _scouted(self, keeps: Keeps) -> "Search":
        """Learn from a few locations how many values a storm has, to spare the rest a sweep."""
        windows = {key: x for key, x in keeps.items() if x.window is not None and x.depth.any()}
        if self.batch.cells < 8 * _SCOUTS or not windows:
            return self
        cells = np.arange(_SCOUTS)
        _, batch = next(self.batch.some(cells))
        search = replace(self, batch=batch, bar=self.bar[cells], per_peak=self.per_peak[cells])
        windows = {key: replace(x.take(cells), dated=False) for key, x in windows.items()}
        series, needed = batch.by_time(cells), [1.0]
        for key, top in search.again(windows).items():
            least = top.values.min(axis=1)
            reached = np.where(least > -np.inf, (series >= least).sum(axis=0), 0)
            if windows[key].to_the_bottom:
                # A stretch with too few peaks for the list must give all of them.
                few = (top.values > -np.inf).sum(axis=1) < windows[key].depth
                reached = np.where(few, (series > search.bar).sum(axis=0), reached)
            needed.append(np.quantile(reached, 0.8) / top.values.shape[1])
        return replace(self, per_peak=np.full(self.batch.cells, max(needed)))

    def _is_dense(self, keep: Keep) -> bool:
        candidates = keep.depth.max() * self.per_peak.max()
        deep = candidates > _MOST_CANDIDATES * len(self.batch.own_places)
        return keep.window is not None and self.batch.shares_rows and deep and not self._barred

    @cached_property
    def _barred(self) -> bool:
        return bool((self.bar > -np.inf).all())

    def _reach(self, keeps: Keeps) -> Array:
        swept = (x for x in keeps.values() if not self._is_dense(x))
        each = (x.depth * (1 if x.window is None else self.per_peak) for x in swept)
        return reduce(np.maximum, each, np.zeros(self.batch.cells))

    def _guess(self, keeps: Keeps, pilot: Pilot | None, deeper: float = 1) -> Guess:
        swept = {key: x for key, x in keeps.items() if not self._is_dense(x)}
        if not swept:
            return Guess(np.full(self.batch.cells, np.inf, self.batch.dtype), 0)
        floor = reduce(np.fmin, _floors(swept), np.full(self.batch.cells, np.inf))
        # A plain list is filled up with its lowest value; any other needs those ties' own rows.
        ties = any(x.to_the_bottom and (x.dated or x.window is not None) for x in swept.values())
        return guess_cut(self.batch, pilot, deeper * self._reach(swept), floor, self.bar, ties)

    def again(self, keeps: Keeps, deeper: float = 1) -> Tops:
        """Return lists whose depth is known, from a cut that is `deeper` than they seem to need."""
        pilot = take_pilot(self.batch, deeper * float(self._reach(keeps).max()))
        return self._sweep(self._guess(keeps, pilot, deeper), lambda *_: keeps, deeper)[1]

    def _sweep(self, guess: Guess, rule: KeepRule, deeper: float = 0.5) -> tuple[Counts, Tops]:
        batch, everywhere = self.batch, np.arange(self.batch.cells)
        if batch.cells * guess.width > _FOUND_AT_ONCE and batch.cells >= 2 * LANES:
            return self._in_halves(guess, rule, deeper)
        counts, found = batch.sweep(guess.cut, guess.width)
        over = found.total >= found.room
        if over.any() and deeper >= 1:
            # The cut is right, and only the room was too small.
            return self._sweep(Guess(guess.cut, int(found.total.max())), rule, deeper)
        keeps = rule(counts.valid, counts.positive, counts.lowest == 0)
        tops, short = _Candidates(self, counts, found, guess.cut).lists(keeps)
        parts = {key: [(everywhere, top)] for key, top in tops.items()}
        # Where the values were too many, the next cut need not be deeper.
        for cells, depth in ((short & ~over, 3 * deeper), (over, 1)):
            for own, some in batch.some(np.flatnonzero(cells)):
                search = replace(self, batch=some, bar=self.bar[own], per_peak=self.per_peak[own])
                wanted = {key: keeps[key].take(own) for key in tops}
                for key, top in search.again(wanted, depth).items():
                    parts[key].append((own, top))
        tops = {key: assemble(x, batch.cells) for key, x in parts.items()}
        return counts, tops | {key: self._of_all(x) for key, x in keeps.items() if key not in tops}

    def _in_halves(self, guess: Guess, rule: KeepRule, deeper: float) -> tuple[Counts, Tops]:
        batch, parts = self.batch, []
        counts = batch.count()
        keeps = rule(counts.valid, counts.positive, counts.lowest == 0)
        for half in np.array_split(np.arange(batch.cells), 2):
            for own, some in batch.some(half):
                search = replace(self, batch=some, bar=self.bar[own], per_peak=self.per_peak[own])
                wanted = {key: x.take(own) for key, x in keeps.items()}
                part = Guess(guess.cut[own], guess.width)
                parts.append((own, search._sweep(part, lambda *_, x=wanted: x, deeper)[1]))  # type: ignore[misc]
        return counts, {x: assemble([(own, y[x]) for own, y in parts], batch.cells) for x in keeps}

    def _of_all(self, keep: Keep) -> Top:
        """Return the largest of every peak that the locations have."""
        assert self.seconds is not None and keep.window is not None
        batch, own, parts = self.batch, self.batch.own_places, []
        earliest, latest = window_rows(self.seconds, keep.window)
        for part in batches(batch.cells, max(_COPIED_AT_ONCE // self.seconds.size, 32)):
            cells = np.arange(part.start, part.stop)
            found = every_window_peak(batch.by_time(cells), earliest, latest, own.start, own.stop)
            parts.append((cells, largest_of(Found.of(found[0].T, found[1].T), keep.take(cells))))
        return assemble(parts, batch.cells)


def _floors(keeps: Keeps) -> list[Array]:
    return [x.floor for x in keeps.values() if x.floor is not None]


@dataclass(frozen=True)
class _Candidates:
    """What a sweep found above the cuts."""

    search: Search
    counts: Counts
    found: Found
    cut: Array

    def lists(self, keeps: Keeps) -> tuple[Tops, Array]:
        """Return the lists, and the locations where one of them may lack values."""
        search, counts, found = self.search, self.counts, self.found
        found = replace(found, total=np.where(found.total < found.room, found.total, 0))
        own, plain, held = search.batch.own_places, found, found.total
        if search.batch.has_margins:
            values, places = found.padded(), found.places[:, : found.longest]
            values[(places < own.start) | (places >= own.stop)] = -np.inf
            plain, held = Found(values, found.places, found.total), (values > -np.inf).sum(axis=1)
        widths = [x.width for x in keeps.values() if x.window is None]
        # One sort serves all the lists without a window.
        ordered = plain.largest(None if None in widths else max(widths)) if widths else None  # type: ignore[type-var]
        whole = (self.cut <= search.bar) | (held == counts.valid)
        bottom = self.cut <= counts.lowest
        tops, short = {}, np.zeros(len(held), bool)
        for key, keep in keeps.items():
            if search._is_dense(keep):
                continue
            if keep.window is not None:
                peaks, count = window_peaks(
                    found, search.batch.row_starts, search.seconds, keep.window, own
                )
                tops[key] = largest_of(peaks, keep)
            elif keep.dated:
                count, tops[key] = held, largest_of(plain, keep, ordered)
            else:
                tops[key] = self._filled(largest_of(plain, keep, ordered), keep, held)
                count = np.where(bottom, keep.depth, held)
            done = whole | (count >= keep.depth) | (bottom & (not keep.to_the_bottom))
            short |= ~done
        return tops, short

    def _filled(self, top: Top, keep: Keep, held: Array) -> Top:
        """Add the values that tie for lowest, where the cut left out just those."""
        counts = self.counts
        wanted = np.minimum(keep.depth, counts.valid)
        cells = np.flatnonzero((self.cut == counts.lowest) & (held < wanted))
        if not cells.size:
            return top
        width, size = max(int(wanted[cells].max()), top.values.shape[1]), top.values.shape[1]
        values = np.full((len(held), width), -np.inf, top.values.dtype)
        values[:, width - size :] = top.values
        least = np.full(len(held), -np.inf, values.dtype)
        least[cells] = counts.lowest[cells]
        np.maximum(values, least[:, None], out=values)
        cells = cells[counts.valid[cells] < width]
        own = np.arange(width, 0, -1) <= counts.valid[cells, None]
        values[cells] = np.where(own, values[cells], -np.inf)
        return Top(values, ascending=True)
