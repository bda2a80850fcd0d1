"""What a visitor does on the pages: in a browser, or with the forms that a page holds."""

import json
import socket
import threading
from contextlib import contextmanager
from html import unescape
from html.parser import HTMLParser

import httpx
import uvicorn

from service.app import create_app
from workers.broker import Broker


def log_in(page, server, token, path="/new"):
    page.goto(server.url + path)
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


class _Parts(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.forms, self.links, self._area = {}, [], None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        if tag == "a":
            self.links.append(attrs["href"])
        elif tag == "form":
            self._fields = {}
            self.forms.setdefault(attrs.get("action"), self._fields)
        elif tag == "input" and "name" in attrs:
            self._fields[attrs["name"]] = attrs.get("value") or ""
        elif tag == "textarea":
            self._area = attrs["name"]

    def handle_data(self, data):
        if self._area:
            self._fields[self._area], self._area = data.removeprefix("\n"), None


def form_in(response, action):
    """The fields of the page's first form that is sent to `action`."""
    return _Parts(response.text).forms[action]


def links_in(response):
    return _Parts(response.text).links


def words(response):
    return " ".join(unescape(response.text).split())


class Site(httpx.Client):
    def __init__(self, world, port):
        self.world = world
        super().__init__(
            base_url=f"http://127.0.0.1:{port}", follow_redirects=True, timeout=60, trust_env=False
        )

    def run(self, study, *overrides):
        text = study if isinstance(study, str) else json.dumps(study)
        job = self.world.services.jobs.submit(text.encode(), "s.study", overrides, None)["id"]
        self.world.work()
        return job


@contextmanager
def served(world):
    """The pages of a `World`, served by this process, so that a test can move the clock and do the workers' part."""
    server = uvicorn.Server(
        uvicorn.Config(create_app(world.services, Broker("memory://")), log_config=None, ws="none")
    )
    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=server.run, args=([listener],))).start()
        try:
            with Site(world, listener.getsockname()[1]) as site:
                yield site
        finally:
            server.should_exit = True
            thread.join()
