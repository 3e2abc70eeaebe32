"""What the user must be told about how the columns were coded."""

from dataclasses import dataclass, field

MAKE_MISSING = "make it missing, as `missing` does when the file is read"


@dataclass
class Remarks:
    """Codings are stated in the summary. Warnings are saved and published, so they name no row."""

    codings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_new(self, other: "Remarks") -> None:
        """Take over those that have not been made already."""
        for own, offered in ((self.codings, other.codings), (self.warnings, other.warnings)):
            own.extend([remark for remark in dict.fromkeys(offered) if remark not in own])
