"""The command line as a shell gives it, put as Hydra's grammar wants it."""

import re
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from torchfwi.core.errors import concerning
from torchfwi.io.text.nesting import check_brackets
from torchfwi.workflows.config.implied import Implied, implied_by
from torchfwi.workflows.config.keys import PATH_KEYS, literal, override_key

# It comes last, so that no config and no override can take the guard away.
GUARD = "++hydra.callbacks.folder._target_=torchfwi.cli.guard.FolderGuard"
FLAGS_WITH_VALUES = r"-(p|c|cp|cn|cd)|--(pack|cfg|config-|exp)[\w-]*"
PATHS = (*PATH_KEYS, "resume", "hydra.run.dir", "hydra.sweep.dir")


def prepared(arguments: list[str]) -> tuple[list[str], Implied]:
    """With the overrides side by side and the paths quoted, and the presets that they imply."""
    if {"-sc", "--shell-completion"} & set(arguments):
        return arguments, Implied({})
    overrides, flags, sweep = [], [], _is_sweep(arguments)
    for before, word in zip(["", *arguments], arguments, strict=False):
        takes = re.fullmatch(FLAGS_WITH_VALUES, before)
        if word.startswith("-") or takes or (before in ("-i", "--info") and "=" not in word):
            flags.append(word)
        else:
            overrides.append(_spelt(word, sweep))
    return [*overrides, GUARD, *flags], _implied(overrides, flags)


def _is_sweep(arguments: list[str]) -> bool:
    return any(re.fullmatch(r"-m|--m[a-z]*|hydra\.mode=MULTIRUN", word) for word in arguments)


def _implied(overrides: list[str], flags: list[str]) -> Implied:
    """A stored run and a user's own config have their presets. All jobs of a sweep get the same."""
    words = {"null": None, "false": False}
    pairs = [(override_key(override), override.partition("=")[2]) for override in overrides]
    given = {key: words.get(value, value) for key, value in pairs}
    has_config = any(flag.partition("=")[0] in ("--config-name", "-cn") for flag in flags)
    return Implied({}) if has_config or "resume" in given else implied_by(given)


def _spelt(override: str, sweep: bool) -> str:
    key, _, value = override.partition("=")
    with concerning(key[:60]):
        check_brackets(override)
    if key.lstrip("+") == "data.picks" and value.lower() in ("true", "false"):
        return override
    if key.lstrip("+") in PATHS:
        return f"{key}={_path(value, sweep)}" if value else override
    # The sea floor and the other fields may also be numbers, words or sections.
    if re.match(r"\+*(start|truth)\.", key) and not isinstance(_parsed(value), int | float):
        named = re.fullmatch(r"[^{].*\.[a-zA-Z]\w*", value) and "builtin" not in key
        if named or (_exists(value) and not re.fullmatch(r"\w+", value, re.A)):
            return f"{key}={_path(value, sweep)}"
    return override


def _path(value: str, sweep: bool) -> str:
    """One path, a list of them in brackets, or in a sweep several with commas between."""
    if value != "null" and _exists(value):
        return _quoted(value)
    parsed, bracketed = _parsed(value), value[:1] + value[-1:] == "[]"
    if parsed is not NotImplemented and (re.search("""['"$]""", value) or value == "null"):
        return value
    if bracketed and not (sweep and "],[" in value):
        return f"[{','.join(_path(part.strip(), False) for part in value[1:-1].split(','))}]"
    if sweep and parsed is not NotImplemented:
        return value
    if sweep and "," in value:
        return ",".join(_path(part, False) for part in value.split(","))
    plain = parsed == value or (isinstance(parsed, str) and "\\" in value)
    return value if plain else QuotedString(value, Quote.single).with_quotes()


def _parsed(value: str) -> object:
    """What Hydra makes of it, or NotImplemented if it cannot read it."""
    try:
        return OverridesParser.create().parse_override(f"key={value}").value()
    except HydraException:
        return NotImplemented


def _exists(value: str) -> bool:
    try:
        return bool(value) and Path(value).expanduser().exists()
    except (OSError, RuntimeError):  # Too long for a name, or an unknown user's home.
        return False


def _quoted(path: str) -> str:
    if re.fullmatch(r"[\w./-]*[a-zA-Z]\w*[./][\w./-]*|/[\w./-]+", path, re.A):
        return path
    return QuotedString(literal(path), Quote.single).with_quotes()
