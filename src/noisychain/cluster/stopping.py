"""Hear every request to stop, and let nothing hold the stop up."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable

import psutil

CALLER_VARIABLE = "NOISYCHAIN_CALLER"  # The process that started this one, if the run is to end with it.


_listeners: list[Callable[[str, int], None]] = []


def exit_at_once(message: str, status: int) -> None:
    """While there is nothing to save or to clean up."""
    with contextlib.suppress(OSError):
        os.write(2, f"{message}\n".encode())
    os._exit(status)


def _descends_from(caller: int) -> bool:
    """Python may have been started through a wrapper script."""
    try:
        return caller == os.getppid() or caller in [each.pid for each in psutil.Process().parents()]
    except psutil.Error:  # One of them has just ended.
        return True


def listen_for_stop(stop: Callable[[str, int], None]) -> None:
    """`stop` gets a message and an exit status, perhaps more than once. It replaces any earlier one.

    Call this from the main thread.

    Python runs a handler only when the main thread wakes, which it does not if the signal went to another thread.
    The wake-up socket hears of the signal either way.
    """
    _listeners.append(stop)
    if len(_listeners) > 1:
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    caller = os.environ.pop(CALLER_VARIABLE, None)
    heard, told = socket.socketpair()
    heard.settimeout(1)
    told.setblocking(False)

    def on_signal(number: int, frame: object = None) -> None:
        _listeners[-1](f"Stopped by {signal.Signals(number).name}.", 128 + number)

    def listen() -> None:
        while not caller or _descends_from(int(caller)):
            with contextlib.suppress(TimeoutError):
                if (number := heard.recv(1)[0]) in numbers:
                    on_signal(number)
        _listeners[-1]("Stopped, because the process that called run_sweep has ended.", 1)

    def stop_listening() -> None:
        signal.set_wakeup_fd(-1)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    signal.set_wakeup_fd(told.detach(), warn_on_full_buffer=False)
    for number in numbers:
        signal.signal(number, on_signal)
    os.register_at_fork(after_in_child=stop_listening)  # A signal to a forked child is not meant for the run.
    threading.Thread(target=listen, daemon=True).start()


def finishes_within(seconds: float, action: Callable[[], object]) -> bool:
    """Go on without `action` if it hangs or fails, as whatever talks to a frozen or dead process may."""

    def attempt() -> None:
        with contextlib.suppress(Exception):
            action()

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    thread.join(seconds)
    return not thread.is_alive()
