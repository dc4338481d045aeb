"""What the ports of a test's own run offer to another user of the machine."""

import contextlib
import http.client
import socket
import ssl

import psutil
from harness import own_tls_settings


def listening(folder):
    """The ports of the processes that work in this folder."""
    ports = set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.cwd() == str(folder.path):
                addresses = [each.laddr for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
                assert all(address.ip.startswith("127.") for address in addresses)
                ports |= set(addresses)
    return ports


def http_status(address, path):
    """None if the port does not speak HTTP."""
    with contextlib.closing(http.client.HTTPConnection(*address, timeout=60)) as connection:
        try:
            connection.request("GET", path)
            return connection.getresponse().status
        except ConnectionError, http.client.HTTPException:
            return None


def admits(address, credentials=None):
    """Dask greets whoever it lets in. A port without TLS raises. `credentials` holds cert.pem and key.pem."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3  # The server then judges the client after the handshake.
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    if credentials:
        context.load_cert_chain(credentials / "cert.pem", credentials / "key.pem")
    with socket.create_connection(address, timeout=60) as plain, context.wrap_socket(plain) as secured:
        try:
            return bool(secured.recv(1))
        except ssl.SSLError, ConnectionError:
            return False


def assert_closed_to_strangers(folder, workers):
    """Returns the ports of Dask's own protocol, and those that speak HTTP."""
    ports = listening(folder)
    web = {address for address in ports if http_status(address, "/")}
    dask = ports - web
    assert len(dask) == 1 + 2 * workers  # The scheduler, and each worker with its nanny.
    stranger = folder.path / "stranger"
    stranger.mkdir()
    own_tls_settings(stranger)
    for address in dask:
        assert not admits(address)
        assert not admits(address, stranger)
    withheld = ("/info/main/logs.html", "/json/identity.json", "/metrics", "/hardware", "/profile", "/exceptions")
    assert {http_status(address, path) for address in web for path in withheld} == {404}
    return dask, web
