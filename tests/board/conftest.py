import asyncio
import threading
from collections.abc import Iterator
from contextlib import AsyncExitStack

import pytest
from aiohttp import web
from playwright.sync_api import Browser, Page, expect, sync_playwright

from replanner.board.routes import add_routes
from replanner.worker.monitoring.web import listening
from tests.board.yard import Yard
from tests.tools import find_tool


class Site:
    """A yard's board on a loopback port, which it keeps when it is stopped and started."""

    def __init__(self, loop: asyncio.AbstractEventLoop, yard: Yard) -> None:
        self.yard = yard
        self.url = ""
        self._loop = loop
        self._stack = AsyncExitStack()

    def start(self) -> None:
        @web.middleware
        async def as_if_fed(request, handler):
            self.yard.board.mark_current()
            return await handler(request)

        app = web.Application(middlewares=[as_if_fed])
        add_routes(app, self.yard.board)
        port = int(self.url.rpartition(":")[2] or 0)
        self.url = self._await(self._stack.enter_async_context(listening(app, "127.0.0.1", port)))

    def stop(self) -> None:
        self._await(self._stack.aclose())

    def _await(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)


@pytest.fixture
def yard() -> Yard:
    return Yard()


@pytest.fixture
def site(yard: Yard) -> Iterator[Site]:
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    site = Site(loop, yard)
    site.start()
    yield site
    site.stop()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = find_tool("chromium", "chromium-browser", "google-chrome")
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser: Browser, site: Site) -> Iterator[Page]:
    """Any script error, refused content or request to another address fails the test."""
    faults: list[object] = []
    page = browser.new_page(viewport={"width": 1440, "height": 900}, timezone_id="Europe/Berlin")
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: "net::ERR" in message.text or faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(site.url) or faults.append(request.url))
    page.goto(site.url)
    yield page
    page.close()
    assert faults == []
