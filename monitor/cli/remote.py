"""The options of every command that acts on a running monitor, and its HTTP client."""

import getpass
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar
from urllib.parse import quote, urlsplit

import msgspec
import typer

from monitor.cli.options import option
from monitor.cli.output import print_json
from monitor.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from http.client import HTTPConnection, HTTPMessage

    from monitor.cli.store_options import StoreOptions

T = TypeVar("T")

DEFAULT_URL = "http://127.0.0.1:8383"
_CONNECT_S, _ANSWER_S = 10, 600  # a calibrated plan, or a long test's correction, takes a while

Test = Annotated[str, typer.Argument(metavar="TEST", help="The test's id.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]


def own_name(given: str | None) -> str:
    if given is not None:
        return given.strip()
    try:
        return getpass.getuser()
    except (KeyError, OSError, ImportError):  # a container's user may have no name
        return ""


def route_of(test: str, last: str = "") -> str:
    return f"/api/tests/{quote(test, safe='', errors='replace')}/{last}".rstrip("/")


_option = partial(option, "Monitor")
_AS = "Your name for the record, unless a token gives it. Default: your login name."
_TOKEN_FILE = "A file with your token, instead of LIFEMON_TOKEN."
_CA = "The certificate to trust for https, in PEM."


@dataclass
class Remote:
    """It follows no redirect and uses no proxy, so a token goes only where it was sent."""

    url: Annotated[
        str, _option("URL", "The monitor's dashboard.", "--url", envvar="LIFEMON_URL")
    ] = DEFAULT_URL
    name: Annotated[str | None, _option("NAME", _AS, "--as")] = None
    token_file: Annotated[
        Path | None, _option("FILE", _TOKEN_FILE, envvar="LIFEMON_TOKEN_FILE")
    ] = None
    ca: Annotated[Path | None, _option("FILE", _CA, envvar="LIFEMON_CA")] = None

    def __post_init__(self) -> None:
        url = self.url
        try:
            self._url = parts = urlsplit(url if "://" in url else f"http://{url}")
            self._host, self._port = (parts.hostname or "").encode("idna").decode(), parts.port
            usable = parts.scheme in ("http", "https") and self._host and "@" not in parts.netloc
        except ValueError:
            usable = False
        if not usable or " " in url or not url.isprintable():
            raise InputError(f"--url: give the dashboard's address, as in {DEFAULT_URL}.")
        self._headers = {
            "Content-Type": "application/json",
            "Lifemon-Name": quote(own_name(self.name), errors="replace"),
        }
        if token := _token(self.token_file):
            self._headers["Authorization"] = f"Bearer {token}"

    def get(self, path: str, kind: type[T]) -> T:
        return self._ask("GET", path, None, kind)

    def post(self, path: str, body: object, kind: type[T]) -> T:
        try:
            encoded = msgspec.json.encode(body)
        except UnicodeError as error:
            raise InputError("An argument is not valid text. Set the terminal to UTF-8.") from error
        return self._ask("POST", path, encoded, kind)

    def act(self, test: str, action: str, body: object, as_json: bool) -> None:
        """Do something to a test, and print how it then stands."""
        from monitor.cli.status_text import print_status
        from monitor.sequential.status import Status

        (print_json if as_json else print_status)(self.post(route_of(test, action), body, Status))

    def download(self, path: str, media_type: str) -> tuple[bytes, "HTTPMessage"]:
        """A file, and the headers that came with it."""
        answer, headers = self._request("GET", path, None)
        if headers.get_content_type() != media_type:
            raise self._stranger(200)
        return answer, headers

    def _ask(self, method: str, path: str, body: bytes | None, kind: type[T]) -> T:
        answer, _ = self._request(method, path, body)
        try:
            return msgspec.json.decode(answer, type=kind)
        except ValueError:
            raise self._stranger(200) from None

    def _stranger(self, status: int) -> UnavailableError:
        return UnavailableError(
            f"{self._url.geturl()}: answered {status}, but not as this release of lifemon does. "
            "Check --url."
        )

    def _request(self, method: str, path: str, body: bytes | None) -> tuple[bytes, "HTTPMessage"]:
        from http.client import HTTPException

        where = self._url.geturl()
        connection = self._connect(where)
        try:
            connection.request(method, path, body, self._headers)
            response = connection.getresponse()
            status, answer = response.status, response.read()
        except (OSError, HTTPException) as error:
            raise UnavailableError(
                f"{where}: no answer came ({error}). Check that --url is the dashboard's, http or "
                "https as it serves, and look at `lifemon status` before trying again."
            ) from error
        finally:
            connection.close()
        if status == 200:
            return answer, response.headers
        try:
            text = msgspec.json.decode(answer, type=dict[str, str])["error"]
        except (ValueError, KeyError):
            raise self._stranger(status) from None
        if status in (400, 404, 413):
            raise InputError(text.replace("in the header Lifemon-Name", "with --as NAME"))
        raise UnavailableError(text)

    def _connect(self, where: str) -> "HTTPConnection":
        import ssl
        from http.client import HTTPConnection, HTTPSConnection

        connection = HTTPConnection(self._host, self._port or 80, _CONNECT_S)
        if self._url.scheme == "https":
            try:
                tls = ssl.create_default_context(cafile=self.ca)
            except OSError as error:
                raise InputError(f"{self.ca}: {error}. Give a PEM certificate.") from error
            connection = HTTPSConnection(
                self._host, self._port or 443, timeout=_CONNECT_S, context=tls
            )
        try:
            connection.connect()
        except ssl.SSLCertVerificationError as error:
            raise UnavailableError(
                f"{where}: its certificate is not trusted ({error.verify_message}). "
                "Use a name that is in it, and give its issuer with --ca."
            ) from error
        except OSError as error:
            raise UnavailableError(
                f"{where}: no monitor answers ({error.strerror or error}). "
                "Start one with `lifemon serve`, or give its address with --url."
            ) from error
        connection.sock.settimeout(_ANSWER_S)
        return connection


@dataclass
class OptionalRemote:
    """For a command that reads the store unless it is given --url. LIFEMON_URL is ignored."""

    url: Annotated[
        str | None, _option("URL", "Ask this monitor, instead of reading the store.", "--url")
    ] = None
    name: Annotated[str | None, _option("NAME", _AS, "--as")] = None
    token_file: Annotated[
        Path | None, _option("FILE", _TOKEN_FILE, envvar="LIFEMON_TOKEN_FILE")
    ] = None
    ca: Annotated[Path | None, _option("FILE", _CA, envvar="LIFEMON_CA")] = None

    def chosen_over(self, store: "StoreOptions") -> Remote | None:
        if self.url is None:
            return None
        if any(vars(store).values()):
            raise InputError("--url: a store is named too. Give either the monitor or its store.")
        return Remote(self.url, self.name, self.token_file, self.ca)


def _token(file: Path | None) -> str:
    from monitor.datafiles.text import read_text

    token = (read_text(file, 4096) if file else os.environ.get("LIFEMON_TOKEN", "")).strip()
    if not (token.isascii() and token.isprintable()) or (file and not token):
        raise InputError(
            f"{file or 'LIFEMON_TOKEN'}: is not a token. Give what `lifemon user token` printed."
        )
    return token
