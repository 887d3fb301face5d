"""Who is asking: an account's holder or, with no accounts, someone at this machine."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

import structlog
from msgspec import Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request

from monitor.accounts import users
from monitor.accounts.throttle import Throttle
from monitor.accounts.users import Account, Role, Roster
from monitor.errors import InputError
from monitor.service.monitor import Monitor
from monitor.store.database import DamagedStoreError, StoreError
from monitor.web.guards import is_local

_ADD_ONE = "Add one with `lifemon user add NAME --role operator`."
_LOGINS_AT_ONCE = 8
_MOST_COOKIES = 50

log = structlog.get_logger()


class Visitor(Struct, frozen=True):
    name: str | None  # None while there are no accounts
    role: Role

    @property
    def may_act(self) -> bool:
        return self.role != "viewer"

    @property
    def may_review(self) -> bool:
        """With no accounts, names are taken on trust."""
        return self.role == "reviewer" or self.name is None


class Authenticator:
    def __init__(
        self, monitor: Monitor, loopback: bool, read: Callable[[], Awaitable[Roster]]
    ) -> None:
        self._monitor, self._loopback, self._read = monitor, loopback, read
        self._roster = Roster()
        # A lab's browsers may share one address, so it is allowed more slips than a name is.
        self._by_name, self._by_address = Throttle(free=5), Throttle(free=20)
        self._hashing = ThreadPoolExecutor(1, "argon2")  # each hash takes 64 MiB
        self._logins = 0

    async def check_may_listen(self) -> None:
        while True:
            try:
                self._roster = await self._read()
                break
            except StoreError:  # a leader may still be creating it; the daemon reports the rest
                await asyncio.sleep(0.5)
        if not (self._loopback or self._roster.accounts):
            raise InputError(
                f"http_host: {self._monitor.settings.http_host} is open to other machines, and "
                f"there are no accounts. {_ADD_ONE} Or leave http_host at 127.0.0.1."
            )
        if not self._roster.accounts:
            log.warning("the dashboard has no accounts", detail=users.NO_ACCOUNTS_WARNING)

    async def roster(self, *, fresh: bool = False) -> Roster:
        """While the store is down, the last one read lets people see that it is."""
        if fresh or not self._monitor.health.store_problem:
            try:
                self._roster = await self._read()
            except (StoreError, DamagedStoreError):
                if fresh:
                    raise
        return self._roster

    async def admit(self, request: Request) -> Visitor:
        roster = await self.roster(fresh=request.method == "POST")
        if not roster.accounts:
            if self._loopback and is_local(request):
                return Visitor(None, "operator")
            raise HTTPException(
                403, f"With no accounts, the monitor only serves its own machine. {_ADD_ONE}"
            )
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        offered = [token.strip()] if scheme.lower() == "bearer" else sessions_of(request)
        for secret in offered:
            if account := roster.holder(secret, time.time()):
                return Visitor(account.name, account.role)
        said = "That token or session is unknown or has ended." if offered else "It has accounts."
        raise HTTPException(
            401,
            f"The monitor needs to know who you are. {said} Log in, or send a token from "
            "`lifemon user token`; commands take it from LIFEMON_TOKEN or --token-file.",
            {"WWW-Authenticate": "Bearer"},
        )

    async def log_in(self, name: str, password: str, address: str) -> tuple[Account, str]:
        """The account, and the secret of its new session."""
        name = users.plain_name(name)
        self._count_attempt(name, address)
        self._logins += 1
        try:
            account = (await self.roster(fresh=True)).accounts.get(name)
            matches = await asyncio.get_running_loop().run_in_executor(
                self._hashing, users.password_matches, account, password
            )
        finally:
            self._logins -= 1
        if account and matches:
            self._by_name.forgive_all(name)
            self._by_address.forgive_one(address)
            if secret := await self._monitor.write(lambda t: users.open_session(t, account)):
                log.info("logged in", account=name, address=address)
                return account, secret
        # An unknown name may be a password typed in the wrong box.
        log.warning("login failed", account=name if account else None, address=address)
        raise HTTPException(401, "The name or the password is wrong.")

    def _count_attempt(self, name: str, address: str) -> None:
        """It counts as a failure until it succeeds, so guesses sent together gain nothing."""
        now_s = time.monotonic()
        wait_s = max(self._by_name.wait_s(name, now_s), self._by_address.wait_s(address, now_s))
        if wait_s or self._logins >= _LOGINS_AT_ONCE:
            seconds = math.ceil(wait_s) or 1
            raise HTTPException(
                429, f"Too many attempts. Try again in {seconds} s.", {"Retry-After": str(seconds)}
            )
        self._by_name.fail(name, now_s)
        self._by_address.fail(address, now_s)

    def close(self) -> None:
        self._hashing.shutdown(wait=False, cancel_futures=True)


def cookie_name(request: Request) -> str:
    # Browsers share cookies between ports, and one machine may run several monitors.
    return f"lifemon-{request.scope['server'][1]}"


def sessions_of(request: Request) -> list[str]:
    """From every monitor on this host, since the leader may since have moved to another port."""
    ours = [value for name, value in request.cookies.items() if name.startswith("lifemon-")]
    return ours[-_MOST_COOKIES:]
