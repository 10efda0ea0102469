"""Tokens for Kafka's OAUTHBEARER login."""

import base64
import time
from urllib.parse import quote_plus

import aiohttp
import msgspec
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from connectors.contract.errors import UserError, quoted
from connectors.farm_file.farm import Farm

_REQUEST_S = 10.0
_SHARE_OF_LIFETIME = 0.5
"""A token is renewed early, so that none expires between its fetch and the broker's check."""


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """aiokafka treats this as a failed connection, and so a running client tries again."""


class _TokenResponse(msgspec.Struct):
    access_token: str
    expires_in: float = 0.0


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Asks the token endpoint with `login`, the client's id and secret. Without one, it reads the token file.

    `failure` says why the last attempt gave no token. Clients in several event loops share one provider.
    """

    def __init__(self, farm: Farm, login: tuple[str, str] | None) -> None:
        self._farm, self._settings, self._login = farm, farm.kafka, login
        self._token, self._renew_at = "", 0.0
        self.failure: str | None = None

    def extensions(self) -> dict[str, str]:
        return self._settings.oauth_extensions

    async def token(self) -> str:
        try:
            token = await self._from_endpoint(self._login) if self._login else self._from_file()
        except UserError as error:
            self.failure = str(error)
            raise NoToken(self.failure) from None
        self.failure = None
        return token

    def _from_file(self) -> str:
        content, name = self._farm.read_beside(
            self._settings.oauth_token_file or "", "kafka.oauth_token_file"
        )
        if not (token := content.decode(errors="replace").strip()):
            raise UserError(f"{name} holds no token.")
        return token

    async def _from_endpoint(self, login: tuple[str, str]) -> str:
        if time.monotonic() >= self._renew_at:
            response = await self._request(login)
            self._token = response.access_token
            self._renew_at = time.monotonic() + _SHARE_OF_LIFETIME * response.expires_in
        return self._token

    async def _request(self, login: tuple[str, str]) -> _TokenResponse:
        """The client credentials grant of RFC 6749, section 4.4."""
        url, scope = self._settings.oauth_token_url or "", self._settings.oauth_scope
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        headers = {
            "Authorization": "Basic " + base64.b64encode(":".join(map(quote_plus, login)).encode()).decode()
        }
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_REQUEST_S)) as session,
                session.post(url, data=form, headers=headers, allow_redirects=False) as response,
            ):
                body = await response.read()
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise UserError(
                f"the token endpoint does not answer ({type(error).__name__}). Check oauth_token_url under [kafka]."
            ) from None
        if response.status != 200:
            raise UserError(
                f"the token endpoint answers {response.status} {quoted(body.decode(errors='replace'))}. "
                "Check GUSTLINE_KAFKA_USERNAME, GUSTLINE_KAFKA_PASSWORD, and oauth_scope under [kafka]."
            )
        try:
            return msgspec.json.decode(body, type=_TokenResponse, strict=False)
        except msgspec.DecodeError:
            raise UserError(
                "the token endpoint gives no access_token. Check oauth_token_url under [kafka]."
            ) from None
