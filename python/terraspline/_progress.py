"""A bar for a running job, on a terminal or in a notebook. It is gone when the job has ended."""

import html
import sys
import time
from typing import Any

# A job that is done sooner shows nothing.
DELAY_SECONDS = 0.3
BAR_WIDTH = 28


class Progress:
    def __init__(self, is_quiet: bool) -> None:
        self.is_quiet, self.started = is_quiet, time.monotonic()
        # The line on a terminal, and the handle of the output in a notebook.
        self.line = ""
        self.display: Any = None

    def show(self, stage: str, done: int, total: int) -> None:
        if self.is_quiet or not stage or time.monotonic() - self.started < DELAY_SECONDS:
            return
        share = min(done / total, 1.0) if total else None
        if is_notebook():
            self.show_in_notebook(stage, share)
        elif sys.stderr is not None and sys.stderr.isatty():
            filled = "#" * int(BAR_WIDTH * (share or 0))
            self.write(stage if share is None else f"{stage:<14} {filled:.<{BAR_WIDTH}} {share:4.0%}")

    def clear(self) -> None:
        if self.line:
            self.write("")
        if self.display is not None:
            self.display.update({"text/plain": "", "text/html": ""}, raw=True)

    def write(self, line: str) -> None:
        """Blanks cover the rest of the last line, since not every console knows the codes that erase."""
        print(f"\r{line:<{len(self.line)}}", end="\r", file=sys.stderr, flush=True)
        self.line = line

    def show_in_notebook(self, stage: str, share: float | None) -> None:
        value, percent = ("", "") if share is None else (f' value="{share:.3f}"', f" {share:.0%}")
        forms = {
            "text/plain": f"{stage}{percent}",
            "text/html": f"<progress{value}></progress> {html.escape(stage)}{percent}",
        }
        if self.display is None:
            self.display = sys.modules["IPython.display"].display(forms, raw=True, display_id=True)
        else:
            self.display.update(forms, raw=True)


def is_notebook() -> bool:
    """IPython is never imported here: a notebook has done that already."""
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
