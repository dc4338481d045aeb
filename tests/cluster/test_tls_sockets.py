import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from noisychain.cluster import security
from noisychain.cluster.tls_sockets import isolate_connections


def connected(credentials):
    """The two ends of a TLS connection."""
    server, client = (
        get("scheduler")["ssl_context"] for get in (credentials.get_listen_args, credentials.get_connection_args)
    )
    near, far = socket.socketpair()
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(client.wrap_socket, far)
        return server.wrap_socket(near, server_side=True), other.result()


def test_a_broken_connection_leaves_the_others_open(monkeypatch):
    monkeypatch.setattr(ssl.SSLContext, "sslsocket_class", ssl.SSLSocket)
    isolate_connections()
    credentials = security.credentials()
    (broken, gone), (sound, peer) = connected(credentials), connected(credentials)
    with broken, sound, peer:
        gone.close()
        with pytest.raises((BrokenPipeError, ssl.SSLError)):
            broken.send(b"anyone?")
        sound.setblocking(False)
        with pytest.raises(ssl.SSLWantReadError):
            sound.recv(1)
