"""What every model's options share."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar


@dataclass(frozen=True)
class Model:
    """The options of a tail model."""

    _name: ClassVar[str]

    def _options(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _label(self) -> str:
        """Name the model, with the options that differ from the defaults."""
        changed = [f.name for f in fields(self) if getattr(self, f.name) != f.default]
        listed = ", ".join(f"{name}={getattr(self, name)}" for name in changed)
        return f"{self._name}({listed})" if changed else self._name
