"""Whether a result can be trusted, as far as the records can tell."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Check:
    """What one check found, as a clause. It failed if it has a ``remedy``."""

    finding: str
    remedy: str | None = None


@dataclass(frozen=True)
class Verdict:
    """The checks that could be made, by name."""

    checks: dict[str, Check]

    @property
    def failed(self) -> dict[str, Check]:
        return {name: check for name, check in self.checks.items() if check.remedy}

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.failed

    def __str__(self) -> str:
        if not self.checks:
            return (
                "Verdict: unchecked. Set validation.shots=0.15 to test the model on left-out shots."
            )
        findings = "; ".join(check.finding for check in (self.failed or self.checks).values())
        remedies = dict.fromkeys(check.remedy or "" for check in self.failed.values())
        if remedies:
            return f"Verdict: do not trust this model, since {findings}. {' '.join(remedies)}"
        return (
            f"Verdict: passed, since {findings}. Trust it only within the depth of investigation."
        )

    def summary(self) -> dict[str, Any]:
        checks = {name: vars(check) for name, check in self.checks.items()}
        return {"passed": self.passed, "text": str(self), "checks": checks}
