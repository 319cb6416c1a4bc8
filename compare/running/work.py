"""A queue of jobs, each with what to do once it has ended."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

from ..errors import UsageError, summary


@dataclass
class Failure:
    """What a job gives instead of its value. `kind` is error, timeout or unsupported."""

    kind: str
    detail: str


def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except UsageError as error:
        return Failure("error", str(error))
    except (Exception, SystemExit) as error:
        return Failure("error", summary(error))


class Executor:
    """Runs each job at once, in this process and without a time limit. The base of the others."""

    slots = 1

    def start(self, function: Callable[..., Any], arguments: tuple[Any, ...], timeout: float | None) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(guarded(function, *arguments))
        return future

    def outcome(self, future: Future[Any]) -> Any:
        """The job's value, or a Failure."""
        return future.result()

    def close(self) -> None:
        """Stop whatever still runs."""


class Work:
    """Jobs that follow from a finished one go first, so that rows are completed as early as they can be."""

    def __init__(self, executor: Executor) -> None:
        self.executor, self._draining = executor, False
        self._waiting: deque[tuple[Callable[[Any], None], Callable[..., Any], tuple[Any, ...], float | None]] = deque()

    def add(
        self, then: Callable[[Any], None], function: Callable[..., Any], *arguments: Any, timeout: float | None
    ) -> None:
        (self._waiting.appendleft if self._draining else self._waiting.append)((then, function, arguments, timeout))

    def call(self, function: Callable[..., Any], *arguments: Any, timeout: float | None) -> Any:
        """Wait for one job: its value, or a Failure."""
        answers: list[Any] = []
        self.add(answers.append, function, *arguments, timeout=timeout)
        self.drain()
        return answers[0]

    def drain(self, tick: Callable[[], None] = lambda: None) -> None:
        """Run until nothing is left. `tick` is called at least four times a second while others work."""
        running: dict[Future[Any], Callable[[Any], None]] = {}
        self._draining = True
        try:
            while self._waiting or running:
                while self._waiting and len(running) < self.executor.slots:
                    then, *job = self._waiting.popleft()
                    running[self.executor.start(*job)] = then  # type: ignore[arg-type]
                for future in wait(running, 0.25, FIRST_COMPLETED).done:
                    running.pop(future)(self.executor.outcome(future))
                tick()
        finally:
            self._draining = False
