"""Keep other users out of the clusters that we start."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import dask
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

from noisychain.basics.errors import UserError
from noisychain.storage.file_system import make_folder
from noisychain.storage.patience import patiently

# No logs, call stacks, JSON or proxy: anyone on the machine can reach these ports.
HTTP_SETTINGS: dict[str, Any] = {
    "distributed.scheduler.http.routes": ["distributed.http.health", "distributed.http.statics"],
    "distributed.worker.http.routes": [],
}
# These pages would run benchmarks on the workers, or show source code and tracebacks.
_WITHHELD_PAGES = ("hardware", "profile", "exceptions")


def _new_key_and_certificate() -> tuple[str, str]:
    """Dask's own `Security.temporary` is valid from this second on, and fails on a node whose clock is behind."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "noisychain")])
    now = datetime.now(UTC)
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=365),
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    key_text = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return key_text.decode(), certificate.public_bytes(pem).decode()


def credentials() -> Any:
    """The user's own TLS settings, if Dask has some for a scheduler, and else a key made for this run."""
    if dask.config.get("distributed.comm.tls.scheduler.cert"):
        return Security(require_encryption=True)
    key, certificate = _new_key_and_certificate()
    fields = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        fields |= {f"tls_{role}_key": key, f"tls_{role}_cert": certificate}
    return Security(require_encryption=True, **fields)


def private_folder(parent: Path, cleanup: ExitStack) -> Path:
    """A folder for the owner alone, until the run ends."""
    patiently(lambda: make_folder(parent))
    folder = Path(tempfile.mkdtemp(prefix="noisychain-", dir=parent)).absolute()
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _private_file(path: Path, secret: str) -> str:
    with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        if path.stat().st_mode & path.parent.stat().st_mode & 0o077:
            raise UserError(
                f"the file system of {path.parent} cannot keep the workers' key private; "
                "set cluster.shared_temp_directory to a shared folder that can"
            )
        file.write(secret)
    return str(path)


def worker_settings(security: Any, private: Path) -> dict[str, Any]:
    """The Dask settings with which a worker on another node finds its credentials. They hold paths, not secrets."""
    settings: dict[str, Any] = {"distributed.comm.require-encryption": True}
    keys = {"ca_file": "ca-file", "ciphers": "ciphers", "cert": "worker.cert", "key": "worker.key"}
    for field, value in security.get_tls_config_for_role("worker").items():
        if value:
            in_memory = "\n" in value
            setting = f"distributed.comm.tls.{keys[field]}"
            settings[setting] = _private_file(private / f"{field}.pem", value) if in_memory else value
    return settings


def withhold_dashboard_pages() -> None:
    from distributed.dashboard.scheduler import applications

    for page in list(applications):
        if any(word in page for word in _WITHHELD_PAGES):
            del applications[page]
