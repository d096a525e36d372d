"""Signals that ask a run to stop after its level. Nothing here imports the numerical stack."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


def hold_during_start_up() -> None:
    """Keep SIGUSR1 and SIGTERM pending until `catching`. Ctrl-C meanwhile ends the process.

    A handler would not do, as PETSc replaces it. Call this before any thread starts.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGUSR1, signal.SIGTERM))
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def catching(notify: Callable[[], None], speaks: bool) -> Iterator[None]:
    """In the main thread, call `notify` on each signal. A second Ctrl-C ends the process.

    Only a rank that `speaks` tells the user.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handler(number: int, _frame: object) -> None:
        notify()
        notice = f"{signal.Signals(number).name}: stopping after this level, unless killed first.\n"
        if number == signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)
            notice = "Stopping after this level. Press Ctrl-C again to stop now.\n"
        if speaks:
            with suppress(OSError):
                os.write(2, notice.encode())

    previous = {number: signal.signal(number, handler) for number in SIGNALS}
    try:
        with _children_shielded():
            yield
    finally:
        for number, action in previous.items():
            signal.signal(number, signal.SIG_DFL if action is None else action)


@contextmanager
def _children_shielded() -> Iterator[None]:
    """Launchers and terminals signal a rank's children too, which would kill the C compiler.

    Children inherit the main thread's mask, so it blocks the signals and an idle thread takes them.
    """
    listening = threading.Event()
    finished = threading.Event()

    def listen() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        listening.set()
        finished.wait()

    listener = threading.Thread(target=listen, name="adaptpp signals", daemon=True)
    listener.start()
    listening.wait()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        finished.set()
        listener.join()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
