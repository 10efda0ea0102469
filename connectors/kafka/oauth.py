"""Obtains OAuth 2 access tokens for Kafka's SASL/OAUTHBEARER login."""

import base64
import time
from urllib.parse import quote_plus

import aiohttp
import msgspec
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from connectors.contract.errors import UserError, quoted
from connectors.farm_file.farm import Farm

_REQUEST_TIMEOUT_S = 10.0
_RENEW_AT_SHARE = 0.5
"""The share of its lifetime after which a token is renewed, so that none expires on its way to the broker."""


class NoToken(KafkaConnectionError):  # type: ignore[misc]
    """Raised when no token can be obtained. aiokafka treats it as a failed connection, so a running client retries."""


class _TokenResponse(msgspec.Struct):
    access_token: str
    expires_in: float = 0.0


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Provides aiokafka with tokens from the token endpoint or the token file.

    `login` is the client's id and secret for the endpoint. If it is None, the file is read instead. `failure`
    says why the last attempt gave no token. Clients in several event loops share one provider.
    """

    def __init__(self, farm: Farm, login: tuple[str, str] | None) -> None:
        self._farm, self._settings, self._login = farm, farm.kafka, login
        self._token, self._renew_at = "", 0.0
        self.failure: str | None = None

    def extensions(self) -> dict[str, str]:
        """Return the SASL extensions to send with the token."""
        return self._settings.oauth_extensions

    async def token(self) -> str:
        """Return a current token. Raises `NoToken` if there is none."""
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
            self._renew_at = time.monotonic() + _RENEW_AT_SHARE * response.expires_in
        return self._token

    async def _request(self, login: tuple[str, str]) -> _TokenResponse:
        """Request a token with the client credentials grant (RFC 6749, section 4.4)."""
        url, scope = self._settings.oauth_token_url or "", self._settings.oauth_scope
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        headers = {
            "Authorization": "Basic " + base64.b64encode(":".join(map(quote_plus, login)).encode()).decode()
        }
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_REQUEST_TIMEOUT_S)) as session,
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
