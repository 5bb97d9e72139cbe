"""A HiGHS that lets no refusal go unnoticed.

HiGHS raises no error when it refuses a change to its model, such as a row with a coefficient of
1e15. It returns a status and goes on without the change, and would then solve another problem.
"""

from collections.abc import Callable
from typing import Any

import highspy

from cculp_gym.problem.errors import warn


def warn_of_failure(cause: str) -> None:
    """Tell the user that the search goes on without an answer from HiGHS."""
    warn(f"{cause}; the best plan so far is kept")


def _checked(name: str) -> Callable[..., Any]:
    """Wrap a method of `highspy.Highs` that returns a status."""
    method = getattr(highspy.Highs, name)

    def checked_method(highs: "CheckedHighs", *arguments: Any) -> Any:
        status = method(highs, *arguments)
        if status == highspy.HighsStatus.kError:
            highs.note_refusal(f"a call of {name}")
        return status

    return checked_method


class CheckedHighs(highspy.Highs):
    """A silent HiGHS that warns of the first change that it refuses. `solve_mip` then skips it."""

    def __init__(self) -> None:
        super().__init__()
        self.has_refused = False
        self.setOptionValue("output_flag", False)

    def note_refusal(self, what: str) -> None:
        """Record that the model is not the one that was meant."""
        if not self.has_refused:
            self.has_refused = True
            warn_of_failure(f"HiGHS refused {what}")

    addCol = _checked("addCol")
    addCols = _checked("addCols")
    addRow = _checked("addRow")
    addRows = _checked("addRows")
    changeColBounds = _checked("changeColBounds")
    changeColsBounds = _checked("changeColsBounds")
    changeColsCost = _checked("changeColsCost")
    changeColsIntegrality = _checked("changeColsIntegrality")
    changeRowsBounds = _checked("changeRowsBounds")
    ensureColwise = _checked("ensureColwise")
    passModel = _checked("passModel")
    setOptionValue = _checked("setOptionValue")
