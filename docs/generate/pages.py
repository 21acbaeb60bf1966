"""Puts each table into the region of a page that names it."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Final

from docs.generate import messages, rights, terms
from docs.generate.fields import sections
from stream.settings import Settings

FOLDER: Final = Path(__file__).parents[1]
REGION: Final = re.compile(r"^<!-- generated: (.+?) -->\n.*?^<!-- end -->$", re.M | re.S)


@cache
def tables() -> dict[str, str]:
    """Each region's name and text."""
    return {
        **messages.tables(),
        **terms.tables(),
        "rights": rights.table_of_rights(),
        "settings": sections(Settings, "Setting"),
    }


def filled(page: str, tables: Mapping[str, str]) -> str:
    return REGION.sub(
        lambda found: f"<!-- generated: {found[1]} -->\n\n{tables[found[1]]}\n\n<!-- end -->", page
    )
