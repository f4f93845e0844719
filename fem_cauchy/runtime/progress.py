"""Time per stage, and progress: a bar on a terminal, plain lines in a batch log."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

log = logging.getLogger("fem_cauchy")
_QUIET_SECONDS = 2.0  # a shorter stage is not worth a line


class Progress:
    """Speaks only on the rank that `speaks`, and only if the "fem_cauchy" logger shows INFO."""

    def __init__(self, speaks: bool) -> None:
        self.speaks = speaks
        self.seconds: dict[str, float] = {}
        self._open: list[str] = []

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time a stage, without the stages inside it."""
        start, before = time.perf_counter(), sum(self.seconds.values())
        self._open.append(name)
        try:
            yield
        finally:
            self._open.pop()
        own = time.perf_counter() - start - (sum(self.seconds.values()) - before)
        self.seconds[name] = self.seconds.get(name, 0) + own
        if self.speaks and own > _QUIET_SECONDS:
            log.info("%s: done in %.1f s", name, own)

    def add(self, other: "Progress") -> None:
        for stage, spent in other.seconds.items():
            self.seconds[stage] = self.seconds.get(stage, 0) + spent

    def rounded(self) -> dict[str, float]:
        """The seconds of each stage, for a summary."""
        return {stage: round(spent, 3) for stage, spent in self.seconds.items()}

    def track[T](self, items: Sequence[T]) -> Iterator[T]:
        """The items, with the progress of the open stage through them."""
        if not (self.speaks and self._open and log.isEnabledFor(logging.INFO)):
            yield from items
        elif sys.stderr.isatty():
            from tqdm import tqdm

            yield from tqdm(items, self._open[-1], unit="block", leave=False, delay=0.5)
        else:
            last = time.perf_counter()
            for done, item in enumerate(items):
                if time.perf_counter() - last > 2.5 * _QUIET_SECONDS:
                    log.info("%s: %d of %d blocks", self._open[-1], done, len(items))
                    last = time.perf_counter()
                yield item
