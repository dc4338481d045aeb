"""Check a config, and name the file, line and key of each mistake."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from noisychain.basics.errors import UserError
from noisychain.basics.explanations import KEYS_AS_TYPED, explanation
from noisychain.config.grids import BOTH_BATHS, LENGTH_KEYS
from noisychain.config.settings import Config

Place = tuple[str | int, ...]

_MOST_ERRORS = 5


def _contains(node: Any, key: str | int) -> bool:
    if isinstance(node, dict):
        return key in node
    return isinstance(node, list) and key in range(len(node))


@dataclass(frozen=True)
class ConfigSource:
    """Config files and command-line overrides, each under its name, in rising priority."""

    layers: Sequence[tuple[str, Mapping[str, Any]]]

    def merged(self) -> dict[str, Any]:
        """The keys of all layers. A later length or temperature replaces one that was given in another way."""
        merged: dict[str, Any] = {}
        for _, layer in self.layers:
            if LENGTH_KEYS & set(layer):
                merged = {key: value for key, value in merged.items() if key not in LENGTH_KEYS}
            if "T" in layer:
                merged = {key: value for key, value in merged.items() if key not in BOTH_BATHS}
            elif BOTH_BATHS & set(layer) and "T" in merged:
                merged |= dict.fromkeys(BOTH_BATHS, merged.pop("T"))
            shared = merged.get("parameters")
            merged |= layer
            if isinstance(shared, dict) and isinstance(merged["parameters"], dict):
                merged["parameters"] = dict(shared) | merged["parameters"]
        return merged

    def validated(self, model: type[Config]) -> Config:
        try:
            return model.model_validate(self.merged())
        except ValidationError as error:
            raise self.invalid((), error) from None

    def error(self, place: Place, message: str) -> UserError:
        """An error that names the file, the line and the keys which lead to `place`."""
        with_key = [(name, layer) for name, layer in self.layers if place and place[0] in layer]
        node: Any
        name, node = with_key[-1] if with_key else self.layers[0]
        origin = name
        trail = ""
        for key in place:
            # Pydantic's places also hold union tags, and an index into a lone value; the file has neither.
            if not _contains(node, key):
                continue
            positions = getattr(getattr(node, "lc", None), "data", None) or {}
            if key in positions:
                origin = f"{name}, line {positions[key][0] + 1}"
            trail += f"[{key}]" if isinstance(node, list) else f".{key}"
            node = node[key]
        return UserError(": ".join(filter(None, [origin, trail.lstrip("."), message])))

    def invalid(self, place: Place, error: ValidationError, *, name_fields: bool = False) -> UserError:
        """Pydantic's error as ours. `name_fields` is for models built from the config, whose fields are not in it."""
        lines = []
        for details in error.errors()[:_MOST_ERRORS]:
            inner = details["loc"]
            if details["type"] == "unknown_key":
                inner += (details["ctx"]["key"],)
            message = explanation(details)
            is_absent = details["type"] == "missing" and isinstance(inner[-1], str)
            if (keys := [key for key in inner if isinstance(key, str)]) and (name_fields or is_absent):
                message = f"{KEYS_AS_TYPED.get(keys[-1], keys[-1])} {message}"
            lines.append(str(self.error(place if name_fields else place + inner, message)))
        return UserError("\n".join(dict.fromkeys(lines)))
