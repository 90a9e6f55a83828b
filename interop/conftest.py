import os

import pytest

from lab import labels
from lab.network import Lab

pytest.register_assert_rewrite("traced.support", "protected.support", "packaged.support")


def pytest_configure(config):
    for label in labels.every_label():
        config.addinivalue_line("markers", f"{label}: see tests/labels")


def pytest_itemcollected(item):
    for label in labels.labels_of(item.nodeid):
        item.add_marker(label)


def pytest_collection_modifyitems(items):
    # Or the run would end with one worker busy and the rest waiting.
    items.sort(key=lambda item: not item.get_closest_marker("long"))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    # Not from the test's arguments: those are not there yet if another fixture fails.
    if report.failed and (lab := getattr(item, "lab", None)):
        lab.keep_files = True
        report.sections.append(("configurations and logs", str(lab.folder)))
        for log in sorted(lab.folder.glob("*/log"))[:8]:
            report.sections.append((str(log), log.read_text(errors="replace")[-1500:]))


@pytest.fixture
def lab(request):
    assert os.geteuid() == 0, "network namespaces need root: run scripts/test"
    with Lab() as made:
        request.node.lab = made
        yield made
        for log in made.folder.glob("*/log"):
            text = log.read_text(errors="replace")
            assert "Sanitizer" not in text and "runtime error:" not in text, text
