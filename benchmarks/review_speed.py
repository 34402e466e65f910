"""How soon `arrhy review` shows a day that is already labelled, and how soon a jump is drawn.

It needs Chromium on PATH. The browser is already running, and shares the cores with the server.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import big_inputs
import numpy as np
from playwright.sync_api import sync_playwright
from recordings import parser

#: Milliseconds from a key until the page has drawn what it asked for.
_TIMED_KEY = """key => new Promise(done => {
  const started = performance.now();
  document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
  const watcher = new MutationObserver(() => {
    if (document.body.ariaBusy === "true") return;
    watcher.disconnect();
    requestAnimationFrame(() => done(performance.now() - started));
  });
  watcher.observe(document.body, {attributes: true});
})"""


def main() -> None:
    options = parser(__doc__).parse_args()
    arrhy = Path(sys.executable).with_name("arrhy")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        record = big_inputs.long_record(options.source, Path(scratch, "long"), 24)
        subprocess.run([arrhy, "annotate", record], cwd=scratch, check=True, capture_output=True)
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        for visit in ("first", "second"):
            page = browser.new_page(viewport={"width": 1366, "height": 720})
            started, command = time.perf_counter(), [arrhy, "review", record, "--no-browser"]
            with subprocess.Popen(
                command, cwd=scratch, stdout=subprocess.PIPE, text=True
            ) as server:
                try:
                    page.goto(server.stdout.readline().split()[-1])
                    page.wait_for_selector("body[aria-busy=false] #examples canvas")
                    print(f"{visit} opening: {time.perf_counter() - started:.2f} s")
                    for name, first, key in (("decision", "g", "Enter"), ("jump", "r", "e")):
                        page.evaluate(_TIMED_KEY, first)
                        times = [page.evaluate(_TIMED_KEY, key) for _ in range(30)]
                        print(f"  {name}: median {np.median(times):.0f} ms, most {max(times):.0f}")
                finally:
                    server.terminate()


if __name__ == "__main__":
    main()
