import contextlib

import pytest

from lab.browser import Browser
from lab.network import Lab
from lab.web import Web
from web.mock_daemon import MockDaemon


@pytest.fixture
def mock(lab):
    with contextlib.closing(MockDaemon(lab.folder / "mock")) as made:
        yield made


@pytest.fixture
def serve(lab):
    """Starts `babelctl web`, in a new node unless one is given. It must stop cleanly."""
    with contextlib.ExitStack() as servers:
        yield lambda daemon, *words, node=None, **options: servers.enter_context(
            contextlib.closing(Web(node or lab.add(1)[0], daemon, *words, **options)))


@pytest.fixture(scope="session")
def chromium():
    with Lab() as own:
        made = Browser(*own.add(1))
        yield made
        made.quit()


@pytest.fixture
def browser(chromium):
    chromium.screen(1280, 720)
    yield chromium
    complaints = chromium.complaints()
    chromium.get("about:blank")
    assert complaints == []
