"""What a failed TLS handshake means."""

import socket
import ssl

from .address import Broker, tls_context

PROBE_TIMEOUT = 1.0


def explain_handshake(broker: Broker) -> str | None:
    """Shake hands once more, since a broker objects to a client's certificate only afterwards."""
    try:
        with (
            socket.create_connection((broker.host, broker.port), PROBE_TIMEOUT) as plain,
            tls_context(broker).wrap_socket(plain, server_hostname=broker.host) as secured,
        ):
            secured.recv(1)
    except ssl.SSLCertVerificationError as error:
        advice = "Give its authority with --ca-file, and the host name that it is for."
        if broker.ca_file:
            advice = f"Check that {broker.ca_file} signed it, and that it is for {broker.host}."
        cause = error.verify_message.rstrip(".")
        return f"The certificate of the broker at {broker} is not trusted: {cause}. {advice}"
    except ssl.SSLError as error:
        reason = (error.reason or "").lower().replace("_", " ")
        if "application protocol" in reason:
            return f"The broker at {broker} does not speak {broker.alpn}. Check --alpn."
        if any(
            word in reason for word in ("certificate", "unknown ca", "handshake failure", "decrypt")
        ):
            if broker.cert_file:
                return (
                    f"The broker at {broker} refused the certificate {broker.cert_file} "
                    f"({reason}). Use one from an authority that it trusts."
                )
            advice = "Give --cert-file and --key-file."
            return f"The broker at {broker} wants a client certificate. {advice}"
    except OSError:
        pass
    return None
