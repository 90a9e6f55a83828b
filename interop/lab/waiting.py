"""Polling for conditions."""
import time
from typing import Callable, Optional, TypeVar

T = TypeVar("T")


def seconds_until(condition: Callable[[], object], timeout: float,
                  step: float = 0.01) -> Optional[float]:
    """How long it took for the condition to hold; None if it never did."""
    start = time.monotonic()
    while not condition():
        if time.monotonic() - start > timeout:
            return None
        time.sleep(step)
    return time.monotonic() - start


def eventually(condition: Callable[[], Optional[T]], timeout: float = 30) -> T:
    """The first true value of the condition."""
    start = time.monotonic()
    while not (value := condition()):
        if time.monotonic() - start > timeout:
            code = condition.__code__
            raise TimeoutError(f"{code.co_filename}:{code.co_firstlineno}: not in {timeout} s")
        # A look often starts a program, so the longer it has taken, the less often we look.
        time.sleep(min(max((time.monotonic() - start) / 8, 0.05), 0.25))
    return value


def throughout(condition: Callable[[], object], seconds: float) -> bool:
    """Whether the condition held at every look for that long."""
    return seconds_until(lambda: not condition(), seconds, step=0.05) is None
