"""Keeps the viewer to the one page that was given its token."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
TOKEN_HEADER = "X-Mistie-Token"
# These files are the same for everyone, and a browser sends no header of ours for them.
STATIC = "/static/"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src 'self' blob: data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Stands before the whole app, so that no route can forget it.

    The token is never a cookie, which a browser would send to every other port of this host.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self._token = app, token.encode()
        # A browser leaves out the port that is usual.
        ports = [f":{port}", *[""] * (port == 80)]
        self._hosts = {name + end for name in (LOOPBACK, "localhost") for end in ports}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close"})

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(Request(scope))
        app = JSONResponse({"error": refusal}, 403) if refusal else self.app
        await app(scope, receive, with_headers)

    def _refusal(self, request: Request) -> str | None:
        path, hosts = request.scope["path"], request.headers.getlist("host")
        # Another name that leads here is another site's, which could then read the answers.
        if len(hosts) != 1 or hosts[0] not in self._hosts:
            return "The viewer answers only at the address that `mistie view` printed."
        if any(origin != f"http://{hosts[0]}" for origin in request.headers.getlist("origin")):
            return "The viewer answers only its own page."
        if path.startswith(STATIC):
            return None
        given = (
            request.query_params.get("token") if path == "/" else request.headers.get(TOKEN_HEADER)
        )
        if secrets.compare_digest((given or "").encode(), self._token):
            return None
        return "Open the whole address that `mistie view` printed, with its token."
