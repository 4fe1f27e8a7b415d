"""A private CA, with certificates for a server on loopback and for one client."""

import ssl
from pathlib import Path

import trustme


class Certificates:
    def __init__(self, directory: Path) -> None:
        self._authority = trustme.CA()
        self.ca, self.certificate, self.key = (directory / f"{name}.pem" for name in ("ca", "cert", "key"))
        self._authority.cert_pem.write_to_path(self.ca)
        client = self._authority.issue_cert("client.test")
        client.cert_chain_pems[0].write_to_path(self.certificate)
        client.private_key_pem.write_to_path(self.key)

    def server_context(self, asks_for_certificate: bool = False) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._authority.issue_cert("127.0.0.1").configure_cert(context)
        if asks_for_certificate:
            self._authority.configure_trust(context)
            context.verify_mode = ssl.CERT_REQUIRED
        return context
