"""Serves the explorer to this machine alone. It offers its own page, and no other file."""

import json
import os
import socket
import threading
from collections.abc import Awaitable, Callable
from importlib.resources import files
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from compartments.explore.view import Json
from compartments.explore.watching import WatchedSpec
from compartments.specs.errors import ModelError

LOOPBACK = "127.0.0.1"
_MOST_BYTES = 100_000  # of a question
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

_Endpoint = Callable[[Request], Awaitable[Response]]


def listening_socket(port: int) -> socket.socket:
    """Port 0 is any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise ModelError(
            f"Port {port} cannot be used: {cause}. Choose another, or leave out --port."
        ) from None
    # Otherwise each small answer waits 40 ms for the one before to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(watched: WatchedSpec, listener: socket.socket) -> None:
    """Until it is interrupted."""
    app = application(watched, listener.getsockname()[1])
    uvicorn.Server(uvicorn.Config(app, log_level="error", ws="none")).run([listener])


def application(watched: WatchedSpec, port: int) -> Starlette:
    lock = threading.Lock()

    def state(question: Json) -> Json:
        watched.refresh()
        outline = None if question.get("version") == watched.version else watched.view.outline
        return {"version": watched.version, "mistake": watched.mistake, "outline": outline}

    def curves(question: Json) -> Json:
        if question.get("version") != watched.version:
            return {"isOutdated": True}
        return watched.view.curves(question.get("values"), question.get("scenarios"))

    def variant(question: Json) -> Json:
        return watched.view.variant(question.get("values"))

    own, plotly = files("compartments.explore"), files("plotly") / "package_data"
    routes = [
        Route("/", _file((own / "page.html").read_bytes(), "text/html")),
        Route("/page.css", _file((own / "page.css").read_bytes(), "text/css")),
        Route("/page.js", _file((own / "page.js").read_bytes(), "text/javascript")),
        Route("/plotly.js", _file((plotly / "plotly.min.js").read_bytes(), "text/javascript")),
        *(
            Route(f"/{answer.__name__}", _answering(answer, lock), methods=["POST"])
            for answer in (state, curves, variant)
        ),
    ]
    return Starlette(
        routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=_guard(port))]
    )


def _guard(port: int) -> Callable[[Request, RequestResponseEndpoint], Awaitable[Response]]:
    """Another site's page can reach this port through the user's browser, even by its own name."""
    hosts = {f"{host}:{port}".removesuffix(":80") for host in (LOOPBACK, "localhost")}

    async def dispatch(request: Request, answer: RequestResponseEndpoint) -> Response:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        if host not in hosts or origin not in (None, f"http://{host}"):
            return PlainTextResponse(f"Open http://{LOOPBACK}:{port}/ on this machine.", 403)
        response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    return dispatch


def _file(content: bytes, media_type: str) -> _Endpoint:
    async def endpoint(_: Request) -> Response:
        return Response(content, media_type=media_type)

    return endpoint


def _answering(answer: Callable[[Json], Json], lock: threading.Lock) -> _Endpoint:
    def alone(question: Json) -> Json:
        with lock:
            try:
                return answer(question)
            except ModelError as error:
                return {"error": str(error)}

    async def endpoint(request: Request) -> Response:
        if not isinstance(question := await _json_of(request), dict):
            return JSONResponse({"error": "The question must be a small JSON object."}, 400)
        return JSONResponse(await run_in_threadpool(alone, question))

    return endpoint


async def _json_of(request: Request) -> Any:
    content = b""
    async for chunk in request.stream():
        if len(content := content + chunk) > _MOST_BYTES:
            return None
    try:
        return json.loads(content, parse_int=float)
    except (ValueError, RecursionError):
        return None
