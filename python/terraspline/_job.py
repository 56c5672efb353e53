"""Runs a native call on its own thread, which leaves the caller free for Ctrl-C, progress and warnings."""

import contextlib
import inspect
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from typing import TypeVar

from terraspline import _keywords, _native
from terraspline._errors import DataError, InputError, OutputError, TerrasplineWarning, UsageError
from terraspline._progress import Progress
from terraspline._wording import reworded

Result = TypeVar("Result")

POLL_SECONDS = 0.1
# How long Ctrl-C waits for the job to tidy up. A slower one ends in the background, and writes nothing.
GRACE_SECONDS = 0.6
ERRORS = {"usage": UsageError, "input": InputError, "output": OutputError, "data": DataError}


class Job:
    """One call with its options. `inherited` are the resources of the job whose result it works on."""

    def __init__(
        self, command: str, options: Mapping[str, object], inherited: Mapping[str, object] | None = None
    ) -> None:
        _keywords.check_names(command, options)
        self.native = _native.Job()
        with translated_failures():
            self.set(inherited or {})
            if options.get("preset") is not None:
                self.native.load_preset(_keywords.as_text("preset", options["preset"]))
            if options.get("config") is not None:
                self.native.load_config(_keywords.as_text("config", options["config"]))
            self.set(options)
        self.resources = dict(
            zip(("memory", "threads", "work_dir", "quiet"), self.native.resources(), strict=True)
        )

    def set(self, options: Mapping[str, object]) -> None:
        for name, text in _keywords.settings(options):
            self.native.set(name, text)

    def run(self, call: Callable[[_native.Job], Result]) -> Result:
        future: Future[Result] = Future()

        def work() -> None:
            try:
                future.set_result(call(self.native))
            except BaseException as error:
                future.set_exception(error)

        progress = Progress(is_quiet=bool(self.resources["quiet"]))
        try:
            # An executor's thread would hold up the exit, if the job is slow to stop.
            threading.Thread(target=work, name="terraspline", daemon=True).start()
            while wait([future], POLL_SECONDS).not_done:
                self.pass_on_warnings(progress)
                progress.show(*self.native.progress())
        except BaseException:
            self.native.cancel()
            wait([future], GRACE_SECONDS)
            raise
        finally:
            progress.clear()
        self.pass_on_warnings(progress)
        with translated_failures():
            return future.result()

    def pass_on_warnings(self, progress: Progress) -> None:
        for message in self.native.take_warnings():
            progress.clear()
            warn(reworded(message))


@contextlib.contextmanager
def translated_failures() -> Iterator[None]:
    try:
        yield
    except _native.Failure as failure:
        kind, message, number = failure.args
        cause = None if number is None else OSError(number, os.strerror(number))
        raise ERRORS[kind](reworded(message)) from cause


def warn(message: str) -> None:
    """Points at the user's own line, however deep in the package this is called."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TerrasplineWarning, stacklevel=level)
