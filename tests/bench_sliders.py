"""Time a slider's redraw in the built site, and in a real JupyterLab."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from .support import NOTEBOOKS, ROOT, chromium, lab_explorer

# Each move solves, draws and lays out the page. Painting is left to the browser's next frame.
SITE = """async (root) => {
    const times = [];
    root.scrollIntoView({ behavior: "instant" });
    for (const slider of root.querySelectorAll("[type=range]")) {
        const first = slider.value;
        for (let i = 0; i <= 30; i++) {
            await new Promise(requestAnimationFrame);
            slider.value = i < 30 ? +slider.min + ((slider.max - slider.min) * i) / 29 : first;
            const start = performance.now();
            slider.dispatchEvent(new Event("input"));
            root.getBoundingClientRect();
            times.push(performance.now() - start);
        }
    }
    return times;
}"""
# From the key press until the new picture has loaded.
LAB = """async () => {
    const times = [], picture = document.querySelector("img.widget-image");
    for (let i = 0; i < 40; i++) {
        await new Promise((done) => setTimeout(done, 100));
        const start = performance.now(), loaded = new Promise((done) => (picture.onload = done));
        document.querySelector(".noUi-handle").dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
        await loaded;
        times.push(performance.now() - start);
    }
    return times;
}"""


def report(name, times):
    print(
        f"  {name}: median {np.median(times):.1f} ms, 95th percentile {np.percentile(times, 95):.1f} ms"
    )


def main():
    with chromium() as browser, tempfile.TemporaryDirectory() as scratch:
        print(f"Redraws in the site, in Chromium {browser.version}:")
        for path in NOTEBOOKS:
            with browser.new_page() as page:
                page.goto((ROOT / "_build" / "html" / "book" / f"{path.stem}.html").as_uri())
                page.evaluate("async () => { await window.MathJax?.startup?.promise }")
                for box in page.locator(".tb-explorer").all():
                    report(box.get_attribute("id"), box.evaluate(SITE))
        print("Redraws in JupyterLab:")
        notebook = Path(shutil.copy(ROOT / "book" / "index.ipynb", scratch))
        with lab_explorer(browser, notebook, scratch) as page:
            report("welcome", page.evaluate(LAB))


if __name__ == "__main__":
    main()
