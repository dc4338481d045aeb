"""Keep one broken TLS connection from closing all the others.

From OpenSSL 3.4 on, a failed system call leaves an entry in the thread's queue of errors, which Python 3.14 does not
take out. The next read of any other socket with no data yet then fails with that error, and Dask drops the connection.
"""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def _leaving_no_error_behind() -> Iterator[None]:
    try:
        yield
    except ssl.SSLError:
        raise  # Python has emptied the queue.
    except OSError:
        with suppress(ssl.SSLError):  # Python has no call that only empties it, and this failure does.
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("no such cipher")
        raise


class _Socket(ssl.SSLSocket):
    def do_handshake(self, *arguments: Any, **options: Any) -> None:
        with _leaving_no_error_behind():
            super().do_handshake(*arguments, **options)

    def read(self, *arguments: Any, **options: Any) -> Any:
        with _leaving_no_error_behind():
            return super().read(*arguments, **options)

    def send(self, *arguments: Any, **options: Any) -> int:
        with _leaving_no_error_behind():
            return super().send(*arguments, **options)


def isolate_connections() -> None:
    """For all later connections of this process. Dask makes its contexts itself, so their class must hold this."""
    ssl.SSLContext.sslsocket_class = _Socket
