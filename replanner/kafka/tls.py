"""Whom a TLS client trusts, and the certificate that it shows."""

import ssl
from pathlib import Path

from replanner.errors import InputError


def tls_context(ca: Path | None, cert: Path | None = None, key: Path | None = None) -> ssl.SSLContext:
    """Without `ca` it trusts the system's certificates. The server's name is always checked."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InputError(f"{ca}: cannot read it as PEM certificates: {error}") from None
    if cert:
        try:
            context.load_cert_chain(cert, key, password="")  # Never prompt.
        except OSError as error:
            files = f"{cert} and {key}" if key else cert
            raise InputError(
                f"{files}: cannot read a PEM certificate with an unencrypted key: {error}"
            ) from None
    return context
