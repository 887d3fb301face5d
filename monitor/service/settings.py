"""The daemon's settings: flags over the environment, over one TOML file, over the defaults."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from monitor.alerts.settings import AlertSettings
from monitor.datafiles.text import read_text
from monitor.datafiles.toml import MAX_TOML_BYTES, parse_toml, to_struct
from monitor.errors import InputError
from monitor.mqtt.address import BrokerAddress
from monitor.mqtt.topics import DEFAULT_PREFIX, Topics
from monitor.store.location import DEFAULT_LEDGER, Location

DEFAULT_HTTP_PORT = 8383
DEFAULT_MQTT_PORT = 1883

Port = Annotated[int, Meta(ge=0, le=65535)]


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    data: str = "lifemon-data"
    database: str | None = None
    ledger: str = DEFAULT_LEDGER
    prefix: str = DEFAULT_PREFIX
    other_topics: tuple[str, ...] = ()  # under the prefix, but not meant for the monitor
    plans: tuple[str, ...] = ()
    bridges: tuple[str, ...] = ()
    signing_key: str | None = None  # its file; by default in `data`
    self_approval: bool = False  # whoever changed a test's record may still approve it

    broker: str | None = None
    broker_user: str | None = None
    broker_password: str | None = None
    broker_ca: str | None = None
    broker_cert: str | None = None
    broker_key: str | None = None

    mqtt_host: str = "127.0.0.1"
    mqtt_port: Port | None = None
    mqtt_user: str | None = None
    mqtt_password: str | None = None
    mqtt_cert: str | None = None
    mqtt_key: str | None = None

    http_host: str = "127.0.0.1"
    http_port: Port = DEFAULT_HTTP_PORT
    http_cert: str | None = None
    http_key: str | None = None
    http_names: tuple[str, ...] = ()  # host names that browsers may use, besides addresses
    public_url: str | None = None  # the dashboard as others reach it

    alert: tuple[str, ...] = ()  # Apprise URLs that get every alert
    alerts: AlertSettings = AlertSettings()

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "text", "json"] = "auto"

    def __repr__(self) -> str:
        return f"Settings({self.location})"  # the rest may be secret

    @property
    def location(self) -> Location:
        key = Path(self.signing_key) if self.signing_key else None
        return Location(Path(self.data), self.database, self.ledger, key)

    @property
    def topics(self) -> Topics:
        return Topics(self.prefix, self.other_topics)

    def broker_address(self) -> BrokerAddress | None:
        """The existing broker to use; None for the embedded one."""
        if self.broker is None:
            return None
        return BrokerAddress.parse(
            self.broker,
            user=self.broker_user,
            password=self.broker_password,
            ca=self.broker_ca,
            cert=self.broker_cert,
            key=self.broker_key,
        )


# Each of these can also be read from a file, named by the key with `_file` after it.
_SECRETS = ("database", "broker", "broker_password", "mqtt_password", "alert")
_LISTS = ("plans", "bridges", "http_names", "other_topics", "alert")
_PATH_ENDINGS = ("data", "plans", "bridges", "_ca", "_cert", "_key", "_file")
_YES_OR_NO = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FIXES = dict.fromkeys(("mqtt_port", "http_port"), "Give a port from 0 (any free one) to 65535.")


def load_settings(config: Path | None = None, **flags: object) -> Settings:
    """Flags that are None or empty are taken as not given."""
    config = config or (Path(name) if (name := os.environ.get("LIFEMON_CONFIG")) else None)
    given = {key: str(value) if isinstance(value, Path) else value for key, value in flags.items()}
    layers = [
        (_from_file(config) if config else {}, str(config)),
        (_from_environment(os.environ), "the LIFEMON_ variables"),
        ({key: value for key, value in given.items() if value not in (None, [], ())}, "the flags"),
    ]
    merged: dict[str, Any] = {}
    for layer, source in layers:
        _read_secrets(layer, source)
        to_struct(layer, Settings, source, _FIXES)  # so that an error names its own source
        merged |= layer
    return to_struct(merged, Settings, "the settings")


def _from_file(path: Path) -> dict[str, Any]:
    table = parse_toml(read_text(path, MAX_TOML_BYTES), str(path))

    def resolve(key: str, value: Any, depth: int) -> Any:
        """Paths in the file are relative to it."""
        if isinstance(value, dict) and depth:
            return {name: resolve(name, item, depth - 1) for name, item in value.items()}
        if isinstance(value, list) and depth:
            return [resolve(key, item, depth - 1) for item in value]
        is_path = isinstance(value, str) and key.endswith(_PATH_ENDINGS)
        return str(path.parent / value) if is_path else value

    return {key: resolve(key, value, 4) for key, value in table.items()}


def _from_environment(environment: Mapping[str, str]) -> dict[str, Any]:
    layer: dict[str, Any] = {}
    for key in (*Settings.__struct_fields__, *(f"{secret}_file" for secret in _SECRETS)):
        if value := environment.get(f"LIFEMON_{key.upper()}"):
            if key in ("plans", "bridges"):
                layer[key] = value.split(os.pathsep)
            elif key in _LISTS:
                layer[key] = value.split()
            elif key == "self_approval":
                layer[key] = _YES_OR_NO.get(value.lower(), value)
            else:
                number = key.endswith("_port") and value.isdecimal() and len(value) < 10
                layer[key] = int(value) if number else value
    return layer


def _read_secrets(layer: dict[str, Any], source: str) -> None:
    for key in _SECRETS:
        if (name := layer.pop(f"{key}_file", None)) is not None:
            if key in layer:
                raise InputError(f"{source}: {key} and {key}_file are both given. Keep one.")
            text = read_text(Path(str(name)), MAX_TOML_BYTES).strip("\r\n")
            if not text:
                raise InputError(f"{name}: is empty. Put the {key} in it, or remove {key}_file.")
            layer[key] = text.split() if key in _LISTS else text


def check_mqtt(settings: Settings) -> BrokerAddress | None:
    if settings.broker and (settings.mqtt_port is not None or settings.mqtt_user):
        raise InputError(
            "broker: replaces the embedded broker, which mqtt_port and mqtt_user set up. "
            "Give one or the other; the login for an existing broker is broker_user."
        )
    if bool(settings.mqtt_user) != bool(settings.mqtt_password):
        raise InputError("mqtt_user, mqtt_password: one is given without the other. Give both.")
    return settings.broker_address()


def check_public_url(settings: Settings) -> None:
    """The pages link to each other from the root, so they cannot be served under a path."""
    if not settings.public_url:
        return
    try:
        url = urlsplit(settings.public_url)
        usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError('public_url: write it as "https://lifemon.lab.example", with any port.')
    if url.path.strip("/") or url.query or url.fragment:
        raise InputError(
            "public_url: has a path, but the dashboard works only at the root of a host name. "
            "Give it a name or a port of its own, and leave the path out."
        )
