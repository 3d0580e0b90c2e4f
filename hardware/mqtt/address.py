"""A rig's URL. Its messages never quote one that may hold a password."""

import ipaddress
import re
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from hardware.endpoint import EndpointRefusal

PASSWORD, USERNAME, CA_FILE = "MIMIC_MQTT_PASSWORD", "MIMIC_MQTT_USERNAME", "MIMIC_MQTT_CA_FILE"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_FORM = "mqtt://HOST:PORT/NAME, or mqtts://HOST:PORT/NAME for TLS"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    name: str
    tls: bool = False
    username: str | None = None

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise EndpointRefusal(
                f"{self.name[:80]!r} cannot be a rig's name. Use 1 to 64 letters, digits, '-', '_' or '.', "
                "starting with a letter or digit."
            )

    @classmethod
    def parse(cls, url: str, name: str | None = None) -> "Address":
        """With `name`, the URL is a broker's, and may end in a rig's name of its own."""
        refuse_secrets(url)
        try:
            parts = urlsplit(url.strip())
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            host = ""
        if not host or not port or not re.fullmatch(r"[\w.:%-]+", host):
            raise EndpointRefusal(f"{url[:200]!r} is not a rig's URL. Write {_FORM}.")
        own_name = url.strip().split("/", 3)[3].removesuffix("/") if parts.path else ""
        if not (own_name or name):
            raise EndpointRefusal(f"{url[:200]!r} lacks the rig's name. Write {_FORM}; `mimic rig serve` prints it.")
        username = parts.username and unquote(parts.username)
        return cls(host, port, own_name or name or "", parts.scheme == "mqtts", username)

    def __str__(self) -> str:
        return f"{self.broker}/{self.name}"

    @property
    def broker(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt{'s' * self.tls}://{host}:{self.port}"

    @property
    def loopback(self) -> bool:
        try:
            return self.host == "localhost" or ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False

    def topic(self, direction: str) -> str:
        return f"mimic/v1/{self.name}/{direction}"


def refuse_secrets(url: str) -> None:
    if re.search(r":.*@|\?", url.partition("://")[2] or url, re.DOTALL):
        raise EndpointRefusal(
            "A rig's URL cannot hold a password or a query, because it is stored with the run. "
            f"Put the password in the environment variable {PASSWORD}."
        )
