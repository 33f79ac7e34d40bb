"""Where surfaces are kept for other processes."""

from collections.abc import Callable


class SurfaceStore:
    """This one keeps none. The service's keeps them in the database."""

    def __init__(self, owner: str = "") -> None:
        self.owner = owner
        """Surfaces in memory are shared only between stores with the same owner."""

    def get(self, key: str) -> bytes | None:
        return None

    def put(self, key: str, content: Callable[[], bytes]) -> None:
        """`content` takes a while, so it is best called once the job has ended."""
