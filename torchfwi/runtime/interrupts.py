"""Ctrl-C and SIGTERM that always stop a run.

Python raises a signal's exception wherever the main thread happens to be. Inside a finaliser, it is
printed and dropped. The signal is therefore repeated until its exception is seen to be on its way.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Seconds between the repeats.
REPEAT = 0.3


@contextmanager
def interrupting(*numbers: signal.Signals) -> Iterator[None]:
    """Each of these signals raises `KeyboardInterrupt`, unless the caller has its own handler."""
    usual = (signal.default_int_handler, signal.SIG_DFL)
    is_main = threading.current_thread() is threading.main_thread()
    before = {n: own for n in numbers if is_main and (own := signal.getsignal(n)) in usual}
    ended, repeating, repeaters = threading.Event(), threading.Event(), list[threading.Thread]()

    def repeat(number: int) -> None:
        while not ended.wait(REPEAT):
            repeating.set()
            _thread.interrupt_main(signal.Signals(number))

    def interrupt(number: int, frame: object) -> None:
        is_repeat = repeating.is_set()
        repeating.clear()
        if is_repeat and (ended.is_set() or _is_stopping()):
            return
        if not repeaters:
            repeaters.append(threading.Thread(target=repeat, args=[number], daemon=True))
            repeaters[0].start()
        raise KeyboardInterrupt(number)

    for number in before:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        ended.set()
        for thread in repeaters:
            if thread.is_alive():
                thread.join()
        for number, handler in before.items():
            signal.signal(number, handler)
    if repeaters:  # The work ended before a repeat came.
        raise KeyboardInterrupt


def _is_stopping() -> bool:
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt | SystemExit):
        error = error.__context__
    return error is not None
