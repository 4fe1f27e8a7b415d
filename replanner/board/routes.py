"""The board's place in the worker's web app."""

from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel

from replanner.board.board import Board

_STATIC = Path(__file__).with_name("static")
_PAGES = {"index.html": "/", "cabin.html": "/cabin"}
# Named here because the system's table of types can be wrong, and browsers then refuse a module.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}


def add_routes(web_app: web.Application, board: Board) -> None:
    async def data(request: web.Request) -> web.Response:
        return _json(await board.snapshot(request.query.get("block"), request.query.get("find")))

    async def cabin(request: web.Request) -> web.Response:
        return _json(await board.cabin(request.query.get("crane"), request.query.get("block")))

    web_app.router.add_get("/api/board", data)
    web_app.router.add_get("/api/cabin", cabin)
    for path in _STATIC.iterdir():
        if path.suffix in _TYPES:
            web_app.router.add_get(_PAGES.get(path.name, f"/static/{path.name}"), _file(path))


def _json(view: BaseModel) -> web.Response:
    return web.json_response(text=view.model_dump_json(), headers=_HEADERS)


def _file(path: Path) -> Handler:
    body = path.read_bytes()

    async def answer(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8", headers=_HEADERS)

    return answer
