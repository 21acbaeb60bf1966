"""`python -m deploy.grafana.generate` writes the dashboards to `dashboards`."""

from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.feeds import feeds
from deploy.grafana.market import market
from deploy.grafana.pipeline import pipeline
from deploy.grafana.risk import risk

FOLDER = Path(__file__).parent / "dashboards"


def files() -> dict[str, str]:
    """Each file's name and text."""
    encoder = JSONEncoder(sort_keys=True, indent=2)
    return {
        f"{make.__name__}.json": encoder.encode(make().build()) + "\n"
        for make in (market, risk, pipeline, feeds)
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
