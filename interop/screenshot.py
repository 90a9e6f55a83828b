"""Takes the picture of `babelctl web` for the documentation. The argument is the file to write."""
import contextlib
import sys

from lab.browser import Browser
from lab.network import Lab
from lab.village import Village
from lab.waiting import eventually
from lab.web import Web


def main(picture: str) -> None:
    with Lab() as lab, contextlib.ExitStack() as cleanup:
        village = Village(lab)
        desk, = lab.add(1)
        web = Web(desk, village.viewer.socket)
        browser = Browser(desk)
        cleanup.callback(browser.quit)
        browser.screen(1280, 720)
        browser.get(web.url)
        for _ in range(40):
            village.ping()
        village.forge()
        eventually(lambda: browser.each(".router.blamed") and len(browser.each(".router")) == 12)
        village.node[2].drop("iifname to5 ip6 daddr ff02::1:6 numgen inc mod 7 { 0, 3 }")
        village.node[9].ip("link set to8 down")
        # A member may take a minute to report a small change in a link's quality.
        eventually(lambda: browser.each(".router.lost") and browser.each(".link.poor"), 120)
        browser.save_screenshot(picture)


if __name__ == "__main__":
    main(sys.argv[1])
