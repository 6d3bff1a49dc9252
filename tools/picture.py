"""The README's picture: run the demo, and photograph its report's first screen with Chromium or Chrome."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def main() -> None:
    picture = Path(sys.argv[1]).resolve()
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        sys.exit(f"picture: needs one of {', '.join(BROWSERS)}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "limphome", "demo"], cwd=folder, check=True)
        report = Path(folder, "demo", "report.html").as_uri()
        options = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-background-networking",
            "--hide-scrollbars",
        ]
        shot = [f"--user-data-dir={folder}/profile", "--window-size=1200,800", f"--screenshot={picture}"]
        picture.unlink(missing_ok=True)
        subprocess.run([browser, *options, *shot, report], capture_output=True, check=True)
    if not picture.exists():
        sys.exit("picture: the browser wrote none")


if __name__ == "__main__":
    main()
