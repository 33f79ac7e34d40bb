"""No lease can be renewed while the database is away or stalls, so holders are given time to."""

from collections import deque

_RECONNECT_SECONDS = 4
"""The longest that a worker takes to try a database again."""


class Stalls:
    """Those that one sweeper has met. Each excuses, for a while, the leases that it interrupted.

    None excuses a lease that had run out before it, so a database that stalls in every round
    still lets go of a dead worker's.
    """

    def __init__(self, lease_seconds: float) -> None:
        self._longest_gap = lease_seconds / 2
        self._grace = max(lease_seconds * 2 / 3, _RECONNECT_SECONDS)
        self._heard_at = 0.0  # For all that a new sweeper knows, a stall has just ended.
        self._missed = False
        self._served = 0.0
        """Seconds in which holders could have renewed."""
        self._excused: deque[tuple[float, float]] = deque()
        """When each stall began, and the `_served` at which its excuse ends."""

    def note_absence(self) -> None:
        self._missed = True

    def cutoff(self, now: float) -> float:
        """Given the database's time, that before which a lease must have ended to be taken back."""
        gap = max(now - self._heard_at, 0)
        self._served += min(gap, self._longest_gap)
        if self._missed or gap > self._longest_gap:
            self._excused.append((self._heard_at, self._served + self._grace))
        self._heard_at, self._missed = now, False
        while self._excused and self._excused[0][1] < self._served:
            self._excused.popleft()
        return min(now, self._excused[0][0]) if self._excused else now
