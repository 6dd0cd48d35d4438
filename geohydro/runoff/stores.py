"""The exact response of a network of linear stores, and stepping stores through many storms at once for calibration.

The state moves by exp(G t). That is summed as a Poisson series of non-negative matrices and then squared,
so nothing is ever subtracted: equal and near-equal time constants, which break partial fractions, cost
no digits. Water reaches only the stores below it, so the matrices of a large network are sparse.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geohydro.core.errors import InputError, SizeError, require_positive
from geohydro.core.kernels import kernel
from geohydro.core.types import Array

TAIL = 1e-10  # ordinates stop once less than this is still stored; the last one takes it all
MAX_ORDINATES = 2_000_000
_SERIES_SPAN = 0.25  # of the shortest time constant
_SERIES_TERMS = 13  # 0.25¹³ / 13! is below rounding
_MOST_DENSE = 400  # stores, past which sparse matrices are quicker
_NEGLIGIBLE = 1e-30  # a share that a sparse matrix leaves out

Matrix = Any  # of NumPy, or a sparse one of SciPy

_SOURCES_PER_UPDATE = 4


@dataclass(frozen=True, eq=False)
class StoreNetwork:
    """A network of linear stores (reservoirs), with its exact response to a unit of water put in at time 0.

    Water stays in a store for an exponentially distributed time. It then moves to another store, or reaches the outlet.
    Whatever the shares of `transfer` and `outflow` leave over is lost on the way. Stores are listed upstream first, so
    a store can drain only into stores after it. Equal mean times are allowed.

    Attributes:
        mean_time_h: The mean time that water stays in each store (its storage constant), in hours.
        start: The share of the input that starts in each store.
        transfer: A square array, in which `transfer[s, r]` is the share of the outflow of store s that moves to store
            r.
        outflow: The share of each store's outflow that goes directly to the outlet.

    Example:
        >>> from geohydro.runoff import StoreNetwork
        >>> stores = StoreNetwork.chain([2, 2])  # its IUH is t · exp(−t / 2) / 4
        >>> round(stores.lag_h(), 2)
        4.0
        >>> time_h, height_per_h = stores.peak()
        >>> round(time_h, 2), round(height_per_h, 3)
        (2.0, 0.184)
    """

    mean_time_h: Array
    start: Array
    transfer: Array
    outflow: Array

    def __post_init__(self) -> None:
        for name in ("mean_time_h", "start", "transfer", "outflow"):
            object.__setattr__(self, name, np.array(getattr(self, name), float))
        size = self.mean_time_h.size
        if not np.all(np.isfinite(self.mean_time_h) & (self.mean_time_h > 0)):
            raise InputError("Every store needs a mean time above zero.")
        if (self.start.shape, self.transfer.shape, self.outflow.shape) != ((size,), (size, size), (size,)):
            raise InputError(f"{size} stores need {size} start and outflow shares, and {size} × {size} transfers.")
        if np.tril(self.transfer).any():
            raise InputError("A store may only drain into stores listed after it.")
        shares = np.concatenate([self.start, self.transfer.ravel(), self.outflow])
        if not np.all(shares >= 0) or np.any(self.transfer.sum(axis=1) + self.outflow > 1 + 1e-9):
            raise InputError("Shares cannot be negative, and those that leave one store cannot add up to more than 1.")

    @classmethod
    def chain(cls, mean_time_h: ArrayLike) -> "StoreNetwork":
        """Make a network of stores in series, in which all water starts in the first and leaves from the last.

        Args:
            mean_time_h: The mean time of each store, in hours, upstream first.

        Returns:
            The `StoreNetwork`.
        """
        times = np.array(mean_time_h, float, ndmin=1)
        ends = np.eye(times.size)
        return cls(times, ends[0], np.eye(times.size, k=1), ends[-1])

    def iuh(self, times_h: ArrayLike) -> Array:
        """Compute the instantaneous unit hydrograph (IUH): the rate at which a unit input reaches the outlet.

        Args:
            times_h: The times since the input, in hours.

        Returns:
            The IUH in 1/h, with the same shape as `times_h`. It is 0 before time 0.
        """
        return self.curves(times_h)[1]

    def s_curve(self, times_h: ArrayLike) -> Array:
        """Compute the S-curve: the share of a unit input that has reached the outlet.

        Args:
            times_h: The times since the input, in hours.

        Returns:
            The shares, from 0 to 1, with the same shape as `times_h`.
        """
        return self.curves(times_h)[0]

    def curves(self, times_h: ArrayLike) -> tuple[Array, Array]:
        """Compute the S-curve and the instantaneous unit hydrograph at the same times.

        Args:
            times_h: The times since the input, in hours.

        Returns:
            The S-curve (a share from 0 to 1) and the IUH (in 1/h), each with the same shape as `times_h`.
        """
        times = np.asarray(times_h, float)
        if not np.all(np.isfinite(times)):
            raise InputError("Times must be finite numbers.")
        spans, rest = np.divmod(np.maximum(times.ravel(), 0) / self.mean_time_h.min(), _SERIES_SPAN)
        jumps = self._jumps()
        states = _series(np.tile(np.append(self.start, [0, 0]), (times.size, 1)), jumps, rest[:, None])
        advance = _advance(jumps, _SERIES_SPAN)
        while spans.any():
            spans, odd = np.divmod(spans, 2)
            states[odd == 1] = states[odd == 1] @ advance
            advance = _square(advance)
        rate = np.where(times.ravel() < 0, 0, states[:, :-2] @ (self.outflow / self.mean_time_h))
        return states[:, -2].reshape(times.shape), rate.reshape(times.shape)

    def delivered(self) -> Array:
        """Find how much of the water in each store reaches the outlet in the end.

        Returns:
            The share for each store. It is 1 where nothing is lost on the way.
        """
        return self._summed_on_the_way(self.outflow)

    def lag_h(self) -> float:
        """Compute the lag, which is the mean time to the outlet and the centroid of the IUH.

        Returns:
            The lag in hours. Water that is lost on the way does not count.
        """
        delivered = self.delivered()
        return float(self.start @ self._summed_on_the_way(self.mean_time_h * delivered) / (self.start @ delivered))

    def peak(self) -> tuple[float, float]:
        """Find the highest point of the instantaneous unit hydrograph.

        Returns:
            Its time, in hours, and its height, in 1/h.
        """
        times = np.append(0, self.lag_h() * np.geomspace(1e-4, 4, 400))
        for _ in range(3):
            rates = self.iuh(times)
            top = int(rates.argmax())
            found = float(times[top]), float(rates[top])
            times = np.linspace(times[max(top - 1, 0)], times[min(top + 1, times.size - 1)], 41)
        return found

    def ordinates(self, step_h: float, *, starts: Array | None = None, limit: int | None = None) -> Array:
        """Compute the unit hydrograph for a time step, as the share of a unit input that arrives in each step.

        The shares are differences of the S-curve, so the volume is kept at any step. They run on until the network has
        drained.

        Args:
            step_h: The length of a step, in hours.
            starts: The positions of some stores. A unit is then put into each of them, and each gets its own column. By
                default one unit is shared out as `start` says.
            limit: A number of steps after which the shares may stop, short of the whole volume. More steps than this
                may still come back. By default there is no limit.

        Returns:
            The shares, which have no unit, with a row for each step. Multiply them by area in km² / (3.6 × step_h) to
            get the flow in m³/s for 1 mm of excess.
        """
        require_positive(step_h=step_h)
        if 30 * self.mean_time_h.max() / step_h > MAX_ORDINATES:
            raise SizeError(
                f"A store of {self.mean_time_h.max():.3g} h needs more than {MAX_ORDINATES:,} steps of "
                f"{step_h:.3g} h to drain. Check the roughness and slopes, or use a longer step."
            )

        def of_inputs(by_store: Array) -> Array:
            return np.asarray(self.start[None] @ by_store if starts is None else by_store[starts])

        advance = _advance(self._jumps(), step_h / self.mean_time_h.min())
        carry, arrivals = advance[:-2, :-2], advance[:-2, -2:-1] @ np.ones((1, 1))  # the product is never sparse
        while np.max(of_inputs(carry.sum(axis=1))) > TAIL:  # each round doubles the steps covered
            if limit is not None and arrivals.shape[1] >= limit:
                return np.asarray(of_inputs(arrivals).T.squeeze())
            arrivals = np.hstack([arrivals, carry @ arrivals])
            carry = _thinned(carry @ carry)
        shares = of_inputs(arrivals).T
        to_come = np.cumsum(shares[::-1], axis=0)[::-1]
        shares = shares[: max(1, np.count_nonzero(to_come.max(axis=1) > TAIL))]
        shares[-1] = np.maximum(of_inputs(self.delivered()) - shares[:-1].sum(axis=0), 0)
        return np.asarray(shares[:, 0] if starts is None else shares)

    def _summed_on_the_way(self, values: Array) -> Array:
        """For the water in each store, the mean sum of the values of the stores that it passes, from that one on."""
        sums = values.copy()
        for store in reversed(range(sums.size - 1)):
            sums[store] += self.transfer[store].dot(sums)
        return sums

    def _jumps(self) -> Matrix:
        jumps = _jumps(self.mean_time_h, self.transfer, self.outflow)
        if self.mean_time_h.size <= _MOST_DENSE:
            return jumps
        from scipy import sparse  # slow to import

        return sparse.csr_array(jumps)


def advance_matrix(mean_time_h: Array, transfer: Array, outflow: Array, time_h: float) -> Array:
    """Where a unit in each store is after that time. The last two states are "arrived" and "lost".

    Several rows of time constants give a matrix each, at little more than the cost of one.
    """
    return np.asarray(_advance(_jumps(mean_time_h, transfer, outflow), time_h / mean_time_h.min()))


def s_curve_knots(
    mean_time_h: Array, start: Array, transfer: Array, outflow: Array, per_doubling: int
) -> tuple[Array, Array, Array]:
    """Times, S-curves and IUHs of several networks of one size, a row each, until all have drained.

    The times double their spacing after every `per_doubling` of them, which must be a power of two.
    """
    shortest = mean_time_h.min(axis=-1, keepdims=True)
    spacing, own_times = 2 * _SERIES_SPAN / per_doubling, mean_time_h / shortest
    advance = advance_matrix(own_times, transfer, outflow, spacing)
    states = np.hstack([start, np.zeros((len(start), 2))])[:, None]
    while states.shape[1] < per_doubling:
        states, advance = np.concatenate([states, states @ advance], axis=1), _square(advance)
    blocks, times = [states], [spacing * np.arange(per_doubling)]
    while blocks[-1][:, -1, :-2].sum(axis=-1).max() > TAIL:
        blocks.append(states @ advance)
        times.append(spacing * np.arange(per_doubling, 2 * per_doubling))
        states, advance, spacing = (
            np.concatenate([states[:, ::2], blocks[-1][:, ::2]], axis=1),
            _square(advance),
            2 * spacing,
        )
    states = np.concatenate(blocks, axis=1)
    rates = (states[..., :-2] @ (outflow / mean_time_h)[..., None])[..., 0]
    return np.concatenate(times) * shortest, np.ascontiguousarray(states[..., -2]), rates


def _jumps(mean_time_h: Array, transfer: Array, outflow: Array) -> Array:
    """I + G × the shortest time constant: a matrix of shares, none of them negative."""
    size = mean_time_h.shape[-1]
    moves = np.zeros((*transfer.shape[:-2], size + 2, size + 2))
    moves[..., :size, :size], moves[..., :size, size] = transfer, outflow
    moves[..., :size, -1] = np.maximum(1 - moves[..., :size, :].sum(axis=-1), 0)
    rate = np.zeros((*mean_time_h.shape[:-1], size + 2, 1))
    rate[..., :size, 0] = mean_time_h.min() / mean_time_h
    return np.asarray(rate * moves + (1 - rate) * np.eye(size + 2))


def _advance(jumps: Matrix, span: float) -> Matrix:
    """Where a unit in each store is after `span` shortest time constants."""
    halvings = max(0, int(np.ceil(np.log2(span / _SERIES_SPAN))))
    unmoved = type(jumps)(np.eye(jumps.shape[-1])) if _is_sparse(jumps) else np.eye(jumps.shape[-1])
    advance = _series(unmoved, jumps, span / 2**halvings)
    for _ in range(halvings):
        advance = _square(advance)
    return advance


def _series(states: Matrix, jumps: Matrix, span: Array | float) -> Matrix:
    """The states after `span` shortest time constants, by Horner's rule."""
    total = states
    for count in range(_SERIES_TERMS - 1, 0, -1):
        total = total @ jumps
        total *= span / count
        total += states
    return total * np.exp(-span)


def _square(advance: Matrix) -> Matrix:
    squared = advance @ advance
    return _thinned(squared / squared.sum(axis=-1)[..., None])  # rounding must not make or lose water


def _thinned(shares: Matrix) -> Matrix:
    """A sparse matrix keeps only the stores that water can really reach in its time."""
    return shares.multiply(shares > _NEGLIGIBLE).tocsr() if _is_sparse(shares) else shares


def _is_sparse(matrix: Matrix) -> bool:
    return not isinstance(matrix, np.ndarray)


@kernel
def step_stores(advance: Array, flow_of_mm: Array, excess: Array, lasting: Array, places: Array, flows: Array) -> None:
    """Fill a row of `flows` for each advance matrix. The storms are as `Forcing.side_by_side` lays them out."""
    steps, cells, lanes = excess.shape
    outlet = advance.shape[1] - 2  # the state that follows the last store
    # With two copies of the state, the compiler can update several storms in one instruction.
    held = np.zeros((outlet + 1, lanes))
    after = np.zeros((outlet + 1, lanes))
    arrived = np.empty(steps * lanes)
    for candidate in range(advance.shape[0]):
        targets, sources, shares, adds_to_last = _updates(advance[candidate])
        held[:] = 0
        for step in range(steps):
            live = np.uint64(lasting[step])
            for cell in range(cells):
                per_mm = flow_of_mm[cell]
                for lane in range(live):
                    held[cell, lane] += per_mm * excess[step, cell, lane]
            for row in range(targets.size):
                target = targets[row]
                adds = adds_to_last[row]
                a, b, c, d = sources[row, 0], sources[row, 1], sources[row, 2], sources[row, 3]
                of_a, of_b, of_c, of_d = shares[row, 0], shares[row, 1], shares[row, 2], shares[row, 3]
                for lane in range(live):
                    gain = of_a * held[a, lane] + of_b * held[b, lane] + (of_c * held[c, lane] + of_d * held[d, lane])
                    after[target, lane] = gain + after[target, lane] if adds else gain
            held, after = after, held
            for lane in range(live):
                arrived[np.uint64(step * lanes) + lane] = held[outlet, lane]
        for place in range(places.size):
            flows[candidate, place] = arrived[np.uint64(places[place])]


@kernel
def _updates(advance: Array) -> tuple[Array, Array, Array, Array]:
    """One step as a list of updates, each of which fills a target store with shares of four source stores.

    A store with more sources takes several updates. All but its first add to the one before.
    """
    size = advance.shape[0] - 2
    most = (size + 1) * (size // _SOURCES_PER_UPDATE + 1)
    targets = np.zeros(most, np.uint64)
    sources = np.zeros((most, _SOURCES_PER_UPDATE), np.uint64)
    shares = np.zeros((most, _SOURCES_PER_UPDATE))
    adds_to_last = np.zeros(most, np.bool_)
    row = -1
    for target in range(size + 1):
        row += 1
        column = 0
        targets[row] = target
        for source in range(size):
            if not advance[source, target]:
                continue
            if column == _SOURCES_PER_UPDATE:
                row += 1
                column = 0
                targets[row] = target
                adds_to_last[row] = True
            sources[row, column] = source
            shares[row, column] = advance[source, target]
            column += 1
    count = row + 1
    return targets[:count], sources[:count], shares[:count], adds_to_last[:count]
