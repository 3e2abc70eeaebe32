"""What the user must be told about how the columns were coded."""

from dataclasses import dataclass, field

MAKE_MISSING = "make it missing, as `missing` does when the file is read"


@dataclass
class Remarks:
    """Codings are stated in the summary. Warnings are saved and published, so they name no row."""

    codings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
