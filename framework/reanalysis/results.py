"""What an analysis writes into its folder."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Analysed:
    summary: dict[str, Any]
    page: str
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
