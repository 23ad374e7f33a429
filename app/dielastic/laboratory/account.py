"""What `dielastic import` says of how it read a file."""

from dataclasses import dataclass, field


@dataclass
class Account:
    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def begin(self, line: str) -> None:
        self.lines.append(line)

    def note(self, line: str) -> None:
        self.lines.append(f"  {line}")

    def warn(self, line: str) -> None:
        self.warnings.append(line)
