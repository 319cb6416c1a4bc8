"""A user's code in a process of its own, where a hang or a crash costs one line."""

import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, NoReturn, TypeVar, cast

import cloudpickle

from twinopt.handwritten.errors import InputError
from twinopt.models import ModelError

from ..errors import UsageError, summary

T = TypeVar("T")
TIME_LIMIT: ContextVar[float | None] = ContextVar("time_limit", default=None)  # the command's --timeout


class Unsendable(Exception):
    """The result cannot leave its process."""


def isolated(work: Callable[[], T], what: str, own_group: bool = True) -> T:
    """The value of `work`, from a fork of this process with its output discarded. Only Linux forks safely."""
    if sys.platform != "linux":
        return work()
    receiver, sender = multiprocessing.Pipe(duplex=False)
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        _serve(work, sender, own_group)
    sender.close()
    try:
        if not receiver.poll(TIME_LIMIT.get()):
            raise UsageError(f"{what} was stopped at the time limit of {TIME_LIMIT.get():g} s; see --timeout")
        failed, value = pickle.loads(receiver.recv_bytes())
    except EOFError:
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        how = signal.Signals(-code).name if code < 0 else f"exit status {code}"
        raise UsageError(f"{what} crashed: its process died with {how}") from None
    finally:
        for end in (os.killpg, os.kill):
            with suppress(ProcessLookupError):
                end(child, signal.SIGKILL)
        with suppress(ChildProcessError):
            os.waitpid(child, 0)
    if failed:
        raise value
    return cast(T, value)


def silence_process() -> None:
    """Cut this process off from the terminal for good, its compiled code and its crash report included."""
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1, 2):
        os.dup2(nowhere, descriptor)
    sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    faulthandler.disable()  # it writes to a descriptor of its own


def _serve(work: Callable[[], Any], sender: Any, own_group: bool) -> NoReturn:
    try:
        if own_group:
            os.setpgid(0, 0)
        silence_process()
        sys.dont_write_bytecode = True
        try:
            answer = False, work()
        except BaseException as error:
            answer = True, error if isinstance(error, InputError | ModelError) else UsageError(summary(error))
        try:
            packed = cloudpickle.dumps(answer)
        except Exception as error:
            packed = pickle.dumps((True, Unsendable(summary(error))))
        sender.send_bytes(packed)
    finally:
        os._exit(0)
