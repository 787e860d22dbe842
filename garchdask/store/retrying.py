"""Wait for readers. Windows refuses to replace, move or delete a file while another program has it open.

Its shares do the same to other systems, so the wait doesn't depend on where we run.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Result = TypeVar("Result")

# In seconds, about three in all. That stays well under the silence after which a run's claim counts as dead.
PAUSES = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.4, 0.5, 0.5, 0.5, 0.5)


def retried(action: Callable[[], Result]) -> Result:
    """Repeat an action while permission is denied. After the last pause, the refusal stands."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()
