"""TLS certificates for the servers that tests start."""

import ipaddress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa


def write_certificate(folder, uri=None):
    """A self-signed certificate for 127.0.0.1 in cert.pem, its key in key.pem, and the two in both.pem.

    OPC UA needs a `uri` in it, and an RSA key.
    """
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    names = [
        x509.IPAddress(ipaddress.ip_address("127.0.0.1")),
        *[x509.UniformResourceIdentifier(uri or "")] * bool(uri),
    ]
    name = x509.Name.from_rfc4514_string("CN=gustline-test")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName(names), False)
        .sign(key, hashes.SHA256())
    ).public_bytes(serialization.Encoding.PEM)
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    for file, content in {
        "cert.pem": certificate,
        "key.pem": private,
        "both.pem": private + certificate,
    }.items():
        (folder / file).write_bytes(content)
